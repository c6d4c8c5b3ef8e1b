"""The `[[obstacle]]` and `[mobility]` tables, each checked by itself."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from beamslot.scenario.tables.base import Coordinate, FilePath, Name, Position, Slot, Table

MAX_WAYPOINTS = 10_000
PERSON_HEIGHT_M = 1.8

_SHAPES = ("wall", "box", "pillar", "person")
_WALKING_KEYS = ("speed_m_s", "start_slot", "repeat")


def _on_the_floor(value: object) -> object:
    if not isinstance(value, tuple) or len(value) != 2:
        raise ValueError("a point on the floor is [x, y], in metres; heights go in top_m")
    return value


def _listed(value: object) -> object:
    """One point stands for a list of one."""
    is_point = isinstance(value, tuple) and value and not isinstance(value[0], tuple)
    return (value,) if is_point else value


FloorPoint = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_on_the_floor)]
FloorPoints = Annotated[
    tuple[FloorPoint, ...], Field(max_length=MAX_WAYPOINTS), BeforeValidator(_listed)
]


class Obstacle(Table):
    name: Name | None = None
    wall: FloorPoints | None = None
    box: FloorPoints | None = None
    pillar: FloorPoint | None = None
    person: FloorPoints | None = None
    radius_m: float = Field(default=0.25, gt=0, le=100)
    base_m: Coordinate = 0.0
    top_m: Coordinate | None = None
    loss_db: float | None = Field(default=None, ge=0, le=300)
    speed_m_s: float = Field(default=1.2, ge=0.001, le=1000)
    start_slot: Slot = 0
    repeat: bool = False

    @property
    def height_limit_m(self) -> float:
        if self.top_m is not None:
            return self.top_m
        return self.base_m + PERSON_HEIGHT_M if self.person else float("inf")

    def diffracts(self, blockage: str) -> bool:
        """Under that `phy.blockage`. A person's own `loss_db` goes before it."""
        return blockage == "diffraction" and self.person is not None and self.loss_db is None

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        shapes = [key for key in _SHAPES if getattr(self, key) is not None]
        if len(shapes) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SHAPES)}")
        if self.person == ():
            raise ValueError("person has no points; write person = [[x, y], [x, y]]")
        if self.wall is not None and not len(set(self.wall)) == len(self.wall) == 2:
            raise ValueError("a wall has two different ends; write wall = [[x, y], [x, y]]")
        if self.box is not None and (
            len(self.box) != 2 or any(a == b for a, b in zip(*self.box, strict=True))
        ):
            raise ValueError("a box has two corners that differ in x and in y; or use a wall")
        if self.height_limit_m <= self.base_m:
            raise ValueError(f"top_m must be above base_m, which is {self.base_m:g}")
        unused = [
            *(() if len(self.person or ()) > 1 else _WALKING_KEYS),
            *(() if self.person or self.pillar else ("radius_m",)),
        ]
        for key in unused:
            if getattr(self, key) != Obstacle.model_fields[key].default:
                owner = "a pillar or a person" if key == "radius_m" else "a person who walks"
                raise ValueError(f"{key} is for {owner}; remove it")
        return self


class Mobility(Table):
    file: FilePath
    scale: float = Field(default=1.0, ge=1e-6, le=1e3)
    offset: Position = (0.0, 0.0, 0.0)
    start_s: float = Field(default=0.0, ge=0, le=1e9)
