"""Drives a station for a PNC: joining, the clock, pacing, and the sockets that carry it all."""
