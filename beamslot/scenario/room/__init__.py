"""From a checked scenario to its `Room`. What is wrong in a data file is named with its key."""

from typing import Any

from beamslot.scenario.model import Scenario
from beamslot.scenario.room.blame import blaming
from beamslot.scenario.room.changes import events_of, fadings_of, link_logs, replays_of, settings_of
from beamslot.scenario.room.scenes import listed_scene, placed_scene, traced_scene
from phy_model.channels.model import ChannelModel
from phy_model.influences.conditions import Influence
from phy_model.room import Room
from phy_model.scenes.scene import Scene


def make_room(scenario: Scenario, model: ChannelModel) -> Room:
    logs = link_logs(scenario)
    scene: Scene[Any]
    if scenario.lists_links:
        scene = listed_scene(scenario, any(log.kind == "snr_db" for log in logs.values()))
    elif scenario.phy.qd_trace:
        scene = traced_scene(scenario, model)
    else:
        scene = placed_scene(scenario, model)
    influences: list[Influence] = [*fadings_of(scenario), *replays_of(scenario, logs)]
    room = Room(scene, scenario.phy.slot_timing, scenario.names, influences)
    with blaming("link"):
        room.start_with([each for link in scenario.links for each in settings_of(scenario, link)])
    with blaming("event"):
        room.add_events(events_of(scenario))
    return room
