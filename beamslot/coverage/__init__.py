"""A node's coverage: the link that it would have with a probe at each point of the floor."""
