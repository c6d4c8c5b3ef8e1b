"""Scenarios: TOML in, a checked and resolved `Scenario` out."""
