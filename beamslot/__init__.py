"""A hardware-in-the-loop emulator for directional 60 GHz piconets.

The names here are the public API. Each is imported on first use, so that an agent, which starts
once for each node, loads none of them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beamslot.results.folder import StoredRun as StoredRun
    from beamslot.results.folder import load_run as load_run
    from beamslot.results.result import FlowResult as FlowResult
    from beamslot.results.result import Result as Result
    from beamslot.results.trace import Plan as Plan
    from beamslot.running.emulation import Emulation as Emulation
    from beamslot.running.emulation import emulate as emulate
    from beamslot.running.planning import plan as plan
    from beamslot.running.remote import Control as Control
    from beamslot.running.simulation import Simulation as Simulation
    from beamslot.running.simulation import simulate as simulate
    from beamslot.running.views import Queue as Queue
    from beamslot.running.views import Totals as Totals
    from beamslot.scenario import Scenario as Scenario
    from beamslot.scenario import dump_scenario as dump_scenario
    from beamslot.scenario import load_scenario as load_scenario
    from beamslot.scenario.tables.base import Slots as Slots
    from beamslot.scenario.tables.energy import Energy as Energy
    from beamslot.scenario.tables.flows import Flow as Flow
    from beamslot.scenario.tables.mac import Mac as Mac
    from beamslot.scenario.tables.network import Event as Event
    from beamslot.scenario.tables.network import LinkTable as LinkTable
    from beamslot.scenario.tables.network import Node as Node
    from beamslot.scenario.tables.phy import OwnRate as OwnRate
    from beamslot.scenario.tables.phy import Phy as Phy
    from beamslot.scenario.tables.random_room import RandomRoom as RandomRoom
    from beamslot.scenario.tables.surroundings import Mobility as Mobility
    from beamslot.scenario.tables.surroundings import Obstacle as Obstacle
    from beamslot.scenario.tables.training import Training as Training
    from node_agent.traffic.source import Arrivals as Arrivals
    from node_agent.traffic.source import Source as Source
    from node_agent.traffic.source import SourceSettings as SourceSettings
    from phy_model.channels.model import Beams as Beams
    from phy_model.channels.model import ChannelModel as ChannelModel
    from phy_model.channels.model import ChannelSettings as ChannelSettings
    from phy_model.channels.model import Paths as Paths
    from phy_model.errors import InputError as InputError
    from phy_model.errors import LostError as LostError
    from phy_model.errors import RunError as RunError
    from phy_model.links import Link as Link
    from phy_model.links import LinkState as LinkState
    from pnc.schedule import Demand as Demand
    from pnc.schedule import Pairing as Pairing
    from pnc.schedule import Problem as Problem
    from pnc.schedule import Schedule as Schedule
    from pnc.schedule import ScheduleError as ScheduleError
    from pnc.schedule import Scheduler as Scheduler
    from pnc.schedule import SchedulerSettings as SchedulerSettings
    from pnc.schedule import Transmission as Transmission

_HOMES = {
    "beamslot.results.folder": "StoredRun load_run",
    "beamslot.results.result": "FlowResult Result",
    "beamslot.results.trace": "Plan",
    "beamslot.running.emulation": "Emulation emulate",
    "beamslot.running.planning": "plan",
    "beamslot.running.remote": "Control",
    "beamslot.running.simulation": "Simulation simulate",
    "beamslot.running.views": "Queue Totals",
    "beamslot.scenario": "dump_scenario Scenario load_scenario",
    "beamslot.scenario.tables.base": "Slots",
    "beamslot.scenario.tables.energy": "Energy",
    "beamslot.scenario.tables.flows": "Flow",
    "beamslot.scenario.tables.mac": "Mac",
    "beamslot.scenario.tables.network": "Event LinkTable Node",
    "beamslot.scenario.tables.phy": "OwnRate Phy",
    "beamslot.scenario.tables.random_room": "RandomRoom",
    "beamslot.scenario.tables.surroundings": "Mobility Obstacle",
    "beamslot.scenario.tables.training": "Training",
    "node_agent.traffic.source": "Arrivals Source SourceSettings",
    "phy_model.channels.model": "Beams ChannelModel ChannelSettings Paths",
    "phy_model.errors": "InputError LostError RunError",
    "phy_model.links": "Link LinkState",
    "pnc.schedule": "Demand Pairing Problem Schedule ScheduleError Scheduler SchedulerSettings "
    "Transmission",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> Any:
        if name == "gym":
            return import_module("beamslot.gym")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'beamslot' has no attribute {name!r}")
        return getattr(import_module(_HOME_OF[name]), name)

    def __dir__() -> list[str]:
        return __all__
