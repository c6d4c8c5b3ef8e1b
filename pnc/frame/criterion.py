"""Which flows go over several paths: criterion (4), on traffic intensity measured from reports."""

from collections.abc import Iterable

from phy_model.links import LinkState
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import Setup


class Criterion:
    """A flow's intensity is the bytes it was offered in this window and the one before."""

    def __init__(self, setup: Setup, epsilon: float, window_slots: int) -> None:
        self._setup = setup
        self._epsilon = epsilon
        self._window_slots = window_slots
        self._window = 0
        self._offered: dict[int, int] = {}
        self._this_window: dict[int, int] = {}
        self._both_windows: dict[int, int] = {}

    def observe(self, slot: int, backlogs: Iterable[Backlog]) -> None:
        window = slot // self._window_slots
        if window != self._window:
            self._both_windows = self._this_window if window == self._window + 1 else {}
            self._this_window = {}
            self._window = window
        for backlog in backlogs:
            flow = backlog.flow
            before = self._offered.get(flow, 0)
            self._offered[flow] = total = backlog.offered_bytes
            # A smaller total comes from an agent that has rejoined and counts from zero.
            if new := total - before if total >= before else total:
                self._this_window[flow] = self._this_window.get(flow, 0) + new
                self._both_windows[flow] = self._both_windows.get(flow, 0) + new

    def selected(self, links: LinkState) -> set[int]:
        """Eq. (4): the flows whose direct rate over intensity is under ε times the average."""
        ratios = {}
        for number, intensity in self._both_windows.items():
            flow = self._setup.flow(number)
            ratios[number] = links.bytes_per_slot[flow.source][flow.destination] / intensity
        limit = self._epsilon * sum(ratios.values()) / max(len(ratios), 1)
        return {number for number, ratio in ratios.items() if ratio < limit}
