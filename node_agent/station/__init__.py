"""The agent as a state machine without I/O: pushes, bursts and time in; bursts and reports out."""
