"""Frames whose bursts do not last in proportion to their bytes, or lose packets by chance.

The PNC owns the air, so it plays each burst out and tells the receiver what became of each packet.
None of this runs under the paper's model.
"""
