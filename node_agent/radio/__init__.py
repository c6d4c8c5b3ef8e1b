"""Radios: hops to a neighbour that run over a real interface, in place of the emulated air."""
