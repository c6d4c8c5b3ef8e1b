"""The air: geometry, path loss, beams, SINR, rates and slot timing. No sockets, no clock."""
