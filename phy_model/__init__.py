"""The radio model: geometry, path loss, beams, SINR, rates and timing. No sockets, no clock."""
