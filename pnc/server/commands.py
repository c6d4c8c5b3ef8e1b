"""Live control: a command from `ctl` becomes a change to the room, or the end of the run."""

from phy_model.errors import InputError
from phy_model.events import Block, Move, Set, Unblock
from pnc.control.controller import Controller
from pnc.protocol.messages import Command
from pnc.server.roster import Refused, Roster


def change_room(command: Command, controller: Controller, roster: Roster, now_slot: float) -> int:
    """Returns the slot from which the change holds."""
    nodes = [roster.node_of(name) for name in command.nodes]
    if controller.ending:
        raise Refused("the run is ending")
    try:
        match command.action, nodes, command.position:
            case "block", [a, b], ():
                return controller.change(lambda slot: Block(slot, a, b), now_slot)
            case "unblock", [a, b], ():
                return controller.change(lambda slot: Unblock(slot, a, b), now_slot)
            case "move", [node], (x, y, *height):
                positions = controller.planner.room.positions_at(controller.slot)
                z = height[0] if height else 0.0 if positions is None else float(positions[node, 2])
                return controller.change(lambda slot: Move(slot, node, (x, y, z)), now_slot)
            case "set", [_] | [_, _], ():
                if command.key == "loss":
                    roster.require("a link's loss")
                setting = tuple(nodes), command.key, command.value, command.one_way
                return controller.change(lambda slot: Set(slot, *setting), now_slot)
    except InputError as error:
        raise Refused(str(error)) from None
    raise Refused(
        "block and unblock take two nodes; move takes a node and 2 or 3 coordinates; "
        "set takes one node or two"
    )
