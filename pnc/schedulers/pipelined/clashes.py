"""Which links disturb which, worked out once for each pair of links in use.

The answers hold for one `LinkState` and for links at full rate. Sets of links are bit masks.
"""

from collections.abc import Iterator, Mapping

from phy_model.channels.channel import Pair
from phy_model.links import Link, LinkState, ends_of
from pnc.limit import Limit

_OVERLOAD = 1.02


class Neighbours:
    """The links that matter to one link, among those asked about so far."""

    __slots__ = ("bit", "disturbing", "excluded")

    def __init__(self, number: int) -> None:
        self.bit = 1 << number
        self.excluded = self.bit
        """Never on air with it: they share a node, or one of the two fails."""
        self.disturbing = 0
        """Bearable in a pair, but interference adds up."""


class Clashes:
    def __init__(self, links: LinkState) -> None:
        self.links = links
        self._known: dict[Link, Neighbours] = {}

    @property
    def links_known(self) -> int:
        return len(self._known)

    def of(self, link: Link) -> Neighbours:
        if known := self._known.get(link):
            return known
        links, new, ends = self.links, Neighbours(len(self._known)), ends_of(link)
        for other, old in self._known.items():
            if other.sender in ends or other.receiver in ends:
                excluded = True
            elif links.interference_mw(other, link) or links.interference_mw(link, other):
                excluded = bool(links.failing([link, other]))
            else:
                continue
            if excluded:
                new.excluded |= old.bit
                old.excluded |= new.bit
            else:
                new.disturbing |= old.bit
                old.disturbing |= new.bit
        self._known[link] = new
        return new

    def overloaded_cliques(self, busy: Mapping[Pair, float]) -> Iterator[Limit]:
        """Some sets of links that all exclude each other and need more than a frame (greedy)."""
        ranked = [
            (hop, self.of(self.links.link(*hop))) for hop in sorted(busy, key=lambda h: -busy[h])
        ]
        covered = 0
        for first_hop, first in ranked:
            if not busy[first_hop] or first.bit & covered:
                continue
            members, bits, open_to = [], 0, first.excluded
            for hop, link in ranked:
                if link.bit & open_to:
                    members.append(hop)
                    bits |= link.bit
                    open_to &= link.excluded
            if sum(busy[hop] for hop in members) > _OVERLOAD:
                covered |= bits
                yield Limit(frozenset(members), 1)
