"""A person as four knife edges: the METIS model, which 3GPP TR 38.901 calls blockage model B.

The body is an upright screen that faces each line. The signal bends round its two sides, its top
and its bottom, so it fades as the person comes near, and is never cut.
"""

from dataclasses import dataclass

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.scenes.obstacles import Cylinder


@dataclass(frozen=True, kw_only=True)
class Screen(Cylinder):
    """As wide and as tall as its cylinder. It counts only while it is between a line's ends."""

    wavelength_m: float

    def losses_db(self, starts: Floats, ends: Floats) -> Floats:
        step_x, step_y, rise_m = (ends - starts).T
        gap_x, gap_y = (self.centre - starts[:, :2]).T
        span_m = np.maximum(np.hypot(step_x, step_y), 1e-9)
        before_m = (gap_x * step_x + gap_y * step_y) / span_m
        after_m = span_m - before_m
        aside_m = (gap_x * step_y - gap_y * step_x) / span_m
        line_height_m = rise_m * before_m / span_m
        direct_m = np.hypot(span_m, rise_m)

        def side(offset_m: Floats) -> Floats:
            seen_from_above_m = np.hypot(before_m, offset_m) + np.hypot(after_m, offset_m)
            return self._edge(np.hypot(seen_from_above_m, rise_m) - direct_m, offset_m)

        def end(height_m: Floats) -> Floats:
            by_edge_m = np.hypot(before_m, height_m) + np.hypot(after_m, height_m - rise_m)
            return self._edge(by_edge_m - direct_m, height_m - line_height_m)

        across = side(aside_m + self.radius_m) - side(aside_m - self.radius_m)
        upright = end(self.top_m - starts[:, 2]) - end(self.base_m - starts[:, 2])
        shadowed = np.where((before_m > 0) & (after_m > 0), across * upright, 0.0)
        return np.asarray(-20 * np.log10(1 - shadowed))

    def _edge(self, detour_m: Floats, offset_m: Floats) -> Floats:
        """The model's F, signed by the side of the line that the edge is on.

        Two opposite edges then add if the line passes between them, and otherwise the nearer
        takes away from the farther.
        """
        phase = np.sqrt(np.pi * np.maximum(detour_m, 0) / self.wavelength_m)
        return np.asarray(np.sign(offset_m) * np.arctan(np.pi / 2 * phase) / np.pi)
