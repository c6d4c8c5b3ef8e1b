"""A room's events as a result stores them, with names in place of numbers."""

from collections.abc import Sequence

from beamslot.results.result import Event
from phy_model import events


def named_event(event: events.Event, names: Sequence[str], live: bool) -> Event:
    slot, nodes = event.at_slot, [names[node] for node in event.nodes]
    match event:
        case events.Block():
            return Event(slot, "block", nodes, live=live)
        case events.Unblock():
            return Event(slot, "unblock", nodes, live=live)
        case events.Move():
            return Event(slot, "move", nodes, list(event.position), live)
        case events.Set():
            setting = {event.key: event.value}
            return Event(slot, "set", nodes, live=live, setting=setting, one_way=event.one_way)
