"""Readers of measured and traced data. A file that cannot be used is named, with its line."""
