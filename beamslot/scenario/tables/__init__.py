"""The tables of a scenario, each with its own keys, defaults and limits."""
