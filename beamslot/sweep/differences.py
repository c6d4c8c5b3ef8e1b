"""How one value of a key differs from another, paired by seed.

A seed gives both the same room and the same arrivals. So the spread between rooms, which widens the
interval of each mean, cancels in their difference.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from beamslot.sweep.groups import Group, Settings
from beamslot.sweep.intervals import Estimate, estimate_mean
from beamslot.sweep.point import identity

SCHEDULER = "mac.scheduler"


class Comparison(NamedTuple):
    """Two groups that differ in one key."""

    group: Group
    baseline: Group

    @property
    def settings(self) -> Settings:
        return self.group.settings

    def difference(self, metric: str) -> Estimate | None:
        """The group's figure less the baseline's, over the seeds at which both have one."""
        pairs = self._pairs(metric)
        return estimate_mean([ours - theirs for ours, theirs in pairs]) if pairs else None

    def percent(self, metric: str) -> float | None:
        """The mean difference, as a share of the baseline's mean over the same seeds."""
        pairs = self._pairs(metric)
        base = sum(theirs for _, theirs in pairs)
        return 100 * sum(ours - theirs for ours, theirs in pairs) / base if base else None

    def _pairs(self, metric: str) -> list[tuple[float, float]]:
        ours, theirs = self.group.by_seed(metric), self.baseline.by_seed(metric)
        return [(ours[seed], theirs[seed]) for seed in ours if seed in theirs]


def compare(groups: Sequence[Group], key: str, baseline: Any) -> Iterator[Comparison]:
    """Each group with the one that has `baseline` for the key, and is otherwise the same."""
    by_settings = {identity(group.settings, 0): group for group in groups}
    for group in groups:
        other = by_settings.get(identity({**group.settings, key: baseline}, 0))
        if other is not None and other is not group:
            yield Comparison(group, other)
