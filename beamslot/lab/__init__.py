"""Labs: an emulation whose nodes are network namespaces on this machine."""
