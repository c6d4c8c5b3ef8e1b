"""A hardware-in-the-loop emulator for directional 60 GHz piconets."""
