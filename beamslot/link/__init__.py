"""Explains the links of a scenario."""
