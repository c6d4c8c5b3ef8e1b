"""Ports: where a node's own real traffic enters and leaves."""
