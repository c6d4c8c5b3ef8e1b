"""Which flows go over several paths: criterion (4), on traffic intensity measured from reports."""

from collections.abc import Iterable
from itertools import compress
from operator import truediv

from phy_model.links import LinkState
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import Setup


class Criterion:
    """A flow's intensity is the bytes it was offered in this window and the one before."""

    def __init__(self, setup: Setup, window_slots: int) -> None:
        self._setup = setup
        self._window_slots = window_slots
        self._window = 0
        self._offered: dict[int, int] = {}
        self._this_window: dict[int, int] = {}
        self._both_windows: dict[int, int] = {}
        self._links: LinkState | None = None
        self._direct_rates: list[float] = []
        """In that state of the room, of the flows of both windows, in their order."""

    def observe(self, slot: int, backlogs: Iterable[Backlog]) -> None:
        window = slot // self._window_slots
        if window != self._window:
            self._both_windows = self._this_window if window == self._window + 1 else {}
            self._this_window = {}
            self._window, self._links = window, None
        offered, this_window, both_windows = self._offered, self._this_window, self._both_windows
        for backlog in backlogs:
            flow, total = backlog.flow, backlog.offered_bytes
            new = total - offered.get(flow, 0)
            if new < 0:  # from an agent that has rejoined, and counts from zero
                new = total
                offered[flow] = 0
            if new:
                offered[flow] = total
                this_window[flow] = this_window.get(flow, 0) + new
                both_windows[flow] = both_windows.get(flow, 0) + new

    def selected(self, links: LinkState, epsilon: float) -> set[int]:
        """Eq. (4): the flows whose direct rate over intensity is under ε times the average."""
        ratios = self._ratios(links)
        if not ratios:
            return set()
        limit = epsilon * sum(ratios) / len(ratios)
        return set(compress(self._both_windows, map(limit.__gt__, ratios)))

    def ratios(self, links: LinkState) -> dict[int, float]:
        """Direct rate over intensity, for each flow that has an intensity."""
        return dict(zip(self._both_windows, self._ratios(links), strict=True))

    def _ratios(self, links: LinkState) -> list[float]:
        intensities = self._both_windows
        if links is not self._links or len(intensities) != len(self._direct_rates):
            flows, rates = map(self._setup.flow, intensities), links.bytes_per_slot
            self._direct_rates = [rates[flow.source][flow.destination] for flow in flows]
            self._links = links
        return list(map(truediv, self._direct_rates, intensities.values()))
