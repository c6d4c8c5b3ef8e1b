"""Pictures of runs and plans. Drawing one reads files and never runs a scheduler."""
