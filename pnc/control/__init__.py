"""The frame loop as a state machine without I/O: reports and time in, pushes out."""
