"""`mac.epsilon = "auto"`: for each frame, the ε under which MPMH clears the backlogs soonest.

Criterion (4) ranks the flows by direct rate over intensity, and ε only says where that ranking is
cut. So there are few different choices, and each can be tried. Of equally good ones the smallest
wins, because it keeps the fewest relays busy.
"""

from collections.abc import Iterator, Mapping, Sequence

from phy_model.links import LinkState
from pnc.frame.repeats import Describe
from pnc.protocol.messages import Backlog
from pnc.schedule import Problem, SchedulerSettings
from pnc.schedulers.mpmh import Mpmh

_EVERY_CUT_UP_TO = 16
"""Beyond so many flows, each cut that is tried marks about twice as many as the one before."""


class BestEpsilon:
    def __init__(self, settings: SchedulerSettings, describe: Describe) -> None:
        self._mpmh = Mpmh(settings)
        self._guard_slots = settings.guard_slots
        self._describe = describe

    def selected(
        self, links: LinkState, backlogs: Sequence[Backlog], ratios: Mapping[int, float]
    ) -> set[int]:
        """`ratios` has each flow's direct rate over intensity, as `Criterion` measures it."""
        unmarked = [self._describe(backlog, links, False).demand for backlog in backlogs]
        marked = [self._describe(backlog, links, True).demand for backlog in backlogs]
        pairs = list(zip(unmarked, marked, strict=True))
        # The mark changes nothing for a flow that sets `multipath` or has no direct link.
        open_ratios = {a.flow: ratios[a.flow] for a, b in pairs if a != b and a.flow in ratios}

        def length_slots(flows: set[int]) -> int:
            demands = tuple(b if b.flow in flows else a for a, b in pairs)
            return self._mpmh.schedule(Problem(links, demands, 0)).length_slots(self._guard_slots)

        return min(_cuts(open_ratios), key=length_slots) if open_ratios else set()


def _cuts(ratios: Mapping[int, float]) -> Iterator[set[int]]:
    """The sets of flows that a rising ε marks. No ε can part flows with the same ratio."""
    yield set()
    levels = sorted(set(ratios.values()))
    for count, level in enumerate(levels, 1):
        if count <= _EVERY_CUT_UP_TO or count.bit_count() == 1 or count == len(levels):
            yield {flow for flow, ratio in ratios.items() if ratio <= level}
