"""Schedules, results and progress, drawn in the terminal."""
