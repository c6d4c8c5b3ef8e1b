"""What a burst costs on air, and when each of its packets arrives or is given up."""
