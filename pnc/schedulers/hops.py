"""Algorithm 2 of the paper: pairs the hops of the paths that MPMH has chosen.

Its choice of a pairing depends only on the shapes of the hops that are next on each path. At light
load the same shapes come up in frame after frame, so each choice is worked out once.
"""

from collections.abc import Sequence
from operator import attrgetter

from msgspec import Struct

from phy_model.links import Link, LinkState
from pnc.schedule import Demand, Pairing, Schedule, Transmission
from pnc.schedulers.on_air import OnAir
from pnc.schedulers.paths import Share

_KEPT_DEMANDS = 1024
_KEPT_CHOICES = 8192
_FEW_PATHS = 16
"""Among more, the same choice hardly ever comes up twice."""


class HopShape(Struct, frozen=True, gc=False):
    """All that Algorithm 2 looks at in a hop."""

    hops_left: int
    weight: int
    nodes: int
    """Its two ends, as a bit mask."""
    link: Link


class Hop(Struct, gc=False):
    transmission: Transmission
    shape: int
    """Its place among the shapes of its `Hops`."""
    following: "Hop | None"


class Choice(Struct, gc=False):
    """One pairing."""

    slots: int
    paths: tuple[int, ...]
    """Those whose next hops it holds, in the order in which they joined."""


_shape = attrgetter("shape")


class Hops:
    """The hops and the choices that have come up in one state of the room."""

    def __init__(self, links: LinkState) -> None:
        self.links = links
        self.of_demand: dict[Demand, list[Hop]] = {}
        """The first hop of each of its paths."""
        self._shapes: list[HopShape] = []
        self._shape_numbers: dict[HopShape, int] = {}
        self._choices: dict[tuple[int, ...], Choice] = {}

    @property
    def is_full(self) -> bool:
        return len(self.of_demand) > _KEPT_DEMANDS or len(self._choices) > _KEPT_CHOICES

    def first(self, share: Share, lead_hops: int = 0) -> Hop:
        """Algorithm 2 visits the longest paths first. This one counts as `lead_hops` longer."""
        demand, path, packets = share
        hop = None
        for hops_left, index in enumerate(reversed(range(len(path) - 1)), 1 + lead_hops):
            sender, receiver, rate = link = self.links.link(path[index], path[index + 1])
            shape = HopShape(
                hops_left, demand.slots(packets, rate), 1 << sender | 1 << receiver, link
            )
            number = self._shape_numbers.setdefault(shape, len(self._shapes))
            if number == len(self._shapes):
                self._shapes.append(shape)
            hop = Hop(Transmission(demand.flow, path, index, packets, rate), number, hop)
        assert hop is not None
        return hop

    def pair(self, first_hops: list[Hop]) -> Schedule:
        pairings, heads = [], first_hops
        while heads:
            shapes = tuple(map(_shape, heads))
            choice = self._choices.get(shapes) or self._choose(shapes)
            transmissions = []
            next_heads: list[Hop | None] = [*heads]
            for path in choice.paths:
                hop = heads[path]
                transmissions.append(hop.transmission)
                next_heads[path] = hop.following
            pairings.append(Pairing(choice.slots, tuple(transmissions)))
            heads = list(filter(None, next_heads))
        return Schedule(tuple(pairings))

    def _choose(self, shapes: tuple[int, ...]) -> Choice:
        choice = choose_pairing(self.links, [self._shapes[number] for number in shapes])
        if len(shapes) <= _FEW_PATHS:
            self._choices[shapes] = choice
        return choice


def choose_pairing(links: LinkState, heads: Sequence[HopShape]) -> Choice:
    """Visits each path once, and takes its next hop if that may join. Ties go to the earlier."""
    on_air = OnAir(links) if links.interferes else None
    slots = busy = 0
    chosen = []
    unvisited: Sequence[int] = range(len(heads))
    while unvisited:
        # Lines 6 and 7: most hops left, then nearest to the pairing's length. That order holds
        # until the pairing grows longer.
        ranked = [(-heads[n].hops_left, abs(slots - heads[n].weight), n) for n in unvisited]
        ranked.sort()
        visits = iter(ranked)
        for _, _, path in visits:
            hop = heads[path]
            if busy & hop.nodes or (on_air and not on_air.admit(hop.link)):  # lines 8 to 16
                continue
            busy |= hop.nodes
            chosen.append(path)
            if hop.weight > slots:
                slots = hop.weight
                break
        unvisited = [n for _, _, n in visits if not heads[n].nodes & busy]
    return Choice(slots, tuple(chosen))
