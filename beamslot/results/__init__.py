"""What a run yields, and the folder that stores it."""
