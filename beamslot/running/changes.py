"""The changes that a user can make to a run, whether it is stepped here or runs elsewhere."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from phy_model.errors import InputError
from phy_model.events import one_setting
from phy_model.scenes.motion import MAX_COORDINATE_M
from pnc.protocol.messages import Answer, Command


class Changeable(ABC):
    """A change holds from a frame boundary, whose slot is returned, and is stored as an event."""

    def block(self, a: str, b: str) -> int:
        return self._ask(Command("block", (a, b))).slot

    def unblock(self, a: str, b: str) -> int:
        return self._ask(Command("unblock", (a, b))).slot

    def move(self, node: str, position: Sequence[float]) -> int:
        """With two coordinates, the node keeps its height."""
        if len(position) not in (2, 3) or not all(abs(v) <= MAX_COORDINATE_M for v in position):
            raise InputError(
                f"cannot move to {list(position)}; give x, y and maybe z, in metres and within "
                f"{MAX_COORDINATE_M:,} of the origin"
            )
        return self._ask(Command("move", (node,), tuple(map(float, position)))).slot

    def set_node(self, node: str, **setting: float) -> int:
        """As in `set_node("A", tx_power_dbm=0)`."""
        return self._set((node,), setting, one_way=False)

    def set_link(self, a: str, b: str, *, one_way: bool = False, **setting: float) -> int:
        """As in `set_link("A", "B", extra_loss_db=10)`. With `one_way`, only from `a` to `b`."""
        return self._set((a, b), setting, one_way)

    def stop(self) -> int:
        return self._ask(Command("stop")).slot

    def _set(self, nodes: tuple[str, ...], setting: dict[str, float], one_way: bool) -> int:
        key, value = one_setting(setting, "link" if len(nodes) == 2 else "node")
        return self._ask(Command("set", nodes, key=key, value=value, one_way=one_way)).slot

    @abstractmethod
    def _ask(self, command: Command) -> Answer: ...
