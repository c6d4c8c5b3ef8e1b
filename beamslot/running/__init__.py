"""Assembles a run from a scenario: in one process, or in a process for each node."""
