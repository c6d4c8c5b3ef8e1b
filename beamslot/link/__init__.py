"""Explains one link of a scenario."""
