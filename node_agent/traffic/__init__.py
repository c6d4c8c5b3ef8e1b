"""Sources of synthetic traffic: their interface, the built-in ones, and their checker."""
