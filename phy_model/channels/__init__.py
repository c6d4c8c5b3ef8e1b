"""How much of a sender's power reaches a receiver: antennas, lines of sight and traced rays."""
