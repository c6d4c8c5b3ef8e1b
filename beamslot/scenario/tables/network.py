"""The `[[node]]`, `[[link]]` and `[[event]]` tables, each checked by itself."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from beamslot.scenario.tables.base import MAX_RATE_GBPS, Name, Position, Slot, Table
from beamslot.scenario.wording import shown

MIN_LINK_RATE = 1e-6


def _two(value: object) -> object:
    if not isinstance(value, tuple) or len(value) != 2:
        raise ValueError('must name two nodes, as in ["A", "B"]')
    return value


def _different(pair: tuple[str, str]) -> tuple[str, str]:
    if pair[0] == pair[1]:
        raise ValueError(f"names {shown(pair[0])} twice; name two different nodes")
    return pair


Pair = Annotated[tuple[Name, Name], BeforeValidator(_two), AfterValidator(_different)]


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


class Link(Table):
    between: Pair
    packets_per_slot: float | None = Field(default=None, ge=MIN_LINK_RATE, le=1000)
    rate_gbps: float | None = Field(default=None, ge=MIN_LINK_RATE, le=MAX_RATE_GBPS)

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        _require_one(self, "packets_per_slot", "rate_gbps")
        return self


class Event(Table):
    at_slot: Slot
    block: Pair | None = None
    unblock: Pair | None = None
    move: Name | None = None
    position: Position | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        _require_one(self, "block", "unblock", "move")
        if self.move is not None and self.position is None:
            raise ValueError("move needs a place to go; add position = [x, y]")
        if self.move is None and self.position is not None:
            raise ValueError("position belongs with move; remove it")
        return self
