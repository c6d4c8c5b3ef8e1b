"""What the capacity bound, the pipelined scheduler and fair sharing all plan around."""

from typing import NamedTuple

from phy_model.channels.channel import Pair


class Limit(NamedTuple):
    """Links of which only so many can be on air at once."""

    hops: frozenset[Pair]
    at_once: int
