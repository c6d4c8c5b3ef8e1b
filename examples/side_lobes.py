"""A channel of your own: a bell-shaped beam with side lobes, and a loss that steepens far away.

    beamslot link example:blocked-room laptop tv --set phy.channel=examples/side_lobes.py:SideLobes

prints a path loss of 84.46 dB for those 5 m, where the built-in channel has 83.17 dB. Add
`--set phy.options.side_lobe_db=10` and stronger side lobes let other links break this one.
"""

import numpy as np

from beamslot import Beams, ChannelModel, ChannelSettings, Paths


class SideLobes(ChannelModel):
    def __init__(
        self, settings: ChannelSettings, side_lobe_db: float = 20.0, breakpoint_m: float = 4.0
    ) -> None:
        super().__init__(settings)
        self.side_lobe_db = side_lobe_db
        self.breakpoint_m = breakpoint_m

    def path_loss_db(self, paths: Paths) -> np.ndarray:
        """The scenario's own loss up to the breakpoint, and an exponent of 3.5 beyond it."""
        beyond = np.maximum(paths.distance_m / self.breakpoint_m, 1)
        steeper_by = 3.5 - self.settings.path_loss_exponent
        return np.add(super().path_loss_db(paths), 10 * steeper_by * np.log10(beyond))

    def antenna_gain_dbi(self, beams: Beams) -> np.ndarray:
        """3 dB down at the edge of the beam's width, and never under the side lobes."""
        fall_db = 12 * (beams.off_axis_deg / beams.width_deg) ** 2
        return beams.peak_dbi - np.minimum(fall_db, self.side_lobe_db)
