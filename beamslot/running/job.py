"""All that a PNC's process is asked to do, checked before it starts."""

from dataclasses import dataclass

from beamslot.running.outputs import Outputs
from beamslot.scenario import Scenario
from beamslot.scenario.assemble import require_end
from beamslot.scenario.own import require_loadable
from phy_model.errors import InputError
from pnc.protocol.sockets import check_timeout
from pnc.server.server import ServerOptions


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    server: ServerOptions
    outputs: Outputs
    agents: tuple[tuple[str, ...], ...] = ()
    """The command lines of the agents that run in the PNC's process."""

    def __post_init__(self) -> None:
        require_loadable(self.scenario)
        slowdown = self.server.slowdown
        if slowdown is None:
            require_end(self.scenario)
        elif not 1 <= slowdown <= 1e6:
            raise InputError(f"--slowdown {slowdown:g} is out of range; use 1 to 1000000")
        check_timeout(self.server.timeout_s)
