"""The `[training]` table. Without it, beams are always the best, and cost no time."""

from pydantic import Field

from beamslot.scenario.tables.base import Slots, Table
from phy_model.beams import MAX_SWEEP_SECTORS
from pnc.protocol.setup import MAX_SLOT


class Training(Table):
    interval_slots: Slots = Field(default=20_480, ge=1, le=MAX_SLOT)
    retry_slots: Slots = Field(default=2000, ge=1, le=MAX_SLOT)
    sectors: int | None = Field(default=None, ge=1, le=MAX_SWEEP_SECTORS)
