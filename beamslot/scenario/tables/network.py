"""The `[[node]]`, `[[link]]` and `[[event]]` tables, each checked by itself."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from beamslot.scenario.tables.base import MAX_RATE_GBPS, FilePath, Name, Position, Slot, Table
from beamslot.scenario.wording import shown
from phy_model.events import SETTINGS, keys_of

MIN_LINK_RATE = 1e-6
RADIO_KEYS = ("tx_power_dbm", "antenna_gain_dbi", "beamwidth_deg", "noise_figure_db", "patterns")
"""Those of `[phy]` that a node can override."""


def _two(value: object) -> object:
    if not isinstance(value, tuple) or len(value) != 2:
        raise ValueError('must name two nodes, as in ["A", "B"]')
    return value


def _different(pair: tuple[str, str]) -> tuple[str, str]:
    if pair[0] == pair[1]:
        raise ValueError(f"names {shown(pair[0])} twice; name two different nodes")
    return pair


Pair = Annotated[tuple[Name, Name], BeforeValidator(_two), AfterValidator(_different)]


def _setting(key: str) -> Any:
    """The field for one of the numbers that events can change."""
    return Field(default=None, ge=SETTINGS[key].low, le=SETTINGS[key].high)


def _require_one(table: Table, *keys: str) -> None:
    given = [key for key in keys if getattr(table, key) is not None]
    if not given:
        raise ValueError(f"add one of {', '.join(keys)}")
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} contradict each other; keep one")


class Node(Table):
    name: Name
    position: Position | None = None
    pnc: bool = False
    heading_deg: float = Field(default=0.0, ge=-360, le=360)
    trace_node: int | None = Field(default=None, ge=0, le=10**9)
    tx_power_dbm: float | None = _setting("tx_power_dbm")
    antenna_gain_dbi: float | None = Field(default=None, ge=-50, le=100)
    beamwidth_deg: float | None = Field(default=None, gt=0, le=360)
    noise_figure_db: float | None = Field(default=None, ge=0, le=100)
    patterns: FilePath | None = None

    @model_validator(mode="after")
    def _has_one_antenna(self) -> Self:
        if self.patterns and self.beamwidth_deg:
            raise ValueError("patterns and beamwidth_deg contradict each other; keep one")
        return self


class _OfALink(Table):
    """Names a link: both ways with `between`, or one way with `from` and `to`."""

    between: Pair | None = None
    sender: Name | None = Field(default=None, alias="from")
    receiver: Name | None = Field(default=None, alias="to")

    @property
    def directions(self) -> list[tuple[str, str]]:
        """Each (sender, receiver) that it names."""
        if self.between:
            return [self.between, self.between[::-1]]
        return [(self.sender, self.receiver)] if self.sender and self.receiver else []

    @property
    def settings(self) -> dict[str, float]:
        """Those of the numbers that events can change which it gives."""
        return {key: value for key in SETTINGS if (value := getattr(self, key, None)) is not None}

    def _require_a_link(self) -> None:
        if self.between and (self.sender or self.receiver):
            raise ValueError("between is both ways, and from and to are one way; keep one kind")
        if not self.directions:
            raise ValueError('name the link: add between = ["A", "B"], or both from and to')
        _different(self.directions[0])


class LinkTable(_OfALink):
    packets_per_slot: float | None = Field(default=None, ge=MIN_LINK_RATE, le=1000)
    rate_gbps: float | None = Field(default=None, ge=MIN_LINK_RATE, le=MAX_RATE_GBPS)
    file: FilePath | None = None
    file_start_s: float | None = Field(default=None, ge=-1e8, le=1e8)
    extra_loss_db: float | None = _setting("extra_loss_db")
    loss: float | None = _setting("loss")

    @property
    def has_fixed_rate(self) -> bool:
        return self.packets_per_slot is not None or self.rate_gbps is not None

    @model_validator(mode="after")
    def _says_one_thing_of_its_rate(self) -> Self:
        self._require_a_link()
        if self.has_fixed_rate or not self.settings:
            _require_one(self, "packets_per_slot", "rate_gbps", "file")
        if self.has_fixed_rate and self.extra_loss_db is not None:
            raise ValueError("extra_loss_db lowers an SNR, and this link has a rate; remove one")
        if self.file is None and self.file_start_s is not None:
            raise ValueError("file_start_s needs file; add that, or remove file_start_s")
        return self


class Event(_OfALink):
    at_slot: Slot
    block: Pair | None = None
    unblock: Pair | None = None
    move: Name | None = None
    position: Position | None = None
    node: Name | None = None
    tx_power_dbm: float | None = _setting("tx_power_dbm")
    extra_loss_db: float | None = _setting("extra_loss_db")
    loss: float | None = _setting("loss")

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        _require_one(self, "block", "unblock", "move", *SETTINGS)
        if self.move is not None and self.position is None:
            raise ValueError("move needs a place to go; add position = [x, y]")
        if self.move is None and self.position is not None:
            raise ValueError("position belongs with move; remove it")
        owner = next((SETTINGS[key].of for key in self.settings), None)
        if owner == "link":
            self._require_a_link()
        elif self.between or self.sender or self.receiver:
            raise ValueError(f"between, from and to belong with {keys_of('link')}; remove them")
        if owner == "node" and self.node is None:
            raise ValueError('say whose it is: add node = "A"')
        if owner != "node" and self.node is not None:
            raise ValueError(f"node belongs with {keys_of('node')}; remove it")
        return self
