"""The SINR test of a pairing that grows link by link.

It agrees with `LinkState.failing`, but keeps what each link already hears. So a candidate costs
time in proportion to the links on air, and not to their square.
"""

from phy_model.links import Link, LinkState


class OnAir:
    def __init__(self, links: LinkState) -> None:
        self._links = links
        self._admitted: list[tuple[Link, float, float]] = []
        """Each with the interference that it hears, and the most that it can bear, in mW."""

    def admit(self, link: Link) -> bool:
        """Adds the link, unless it or one that is already on air would then fail."""
        interference_mw, headroom_mw = self._links.interference_mw, self._links.headroom_mw(link)
        heard_mw, admitted = 0.0, []
        for other, other_heard_mw, other_headroom_mw in self._admitted:
            heard_mw += interference_mw(other, link)
            other_heard_mw += interference_mw(link, other)
            if heard_mw > headroom_mw or other_heard_mw > other_headroom_mw:
                return False
            admitted.append((other, other_heard_mw, other_headroom_mw))
        self._admitted = [*admitted, (link, heard_mw, headroom_mw)]
        return True
