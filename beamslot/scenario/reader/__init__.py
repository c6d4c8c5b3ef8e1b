"""Reads a scenario: text, then settings, then each table, then what holds between tables."""
