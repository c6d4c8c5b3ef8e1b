"""What a room is made of, and how that moves: listed links, placed nodes, or a ray trace."""
