"""How the host fared: its lag behind the model, and whether that spoils the run's figures."""

import math
import time

import msgspec

from beamslot.results.result import AgentHost, Host
from beamslot.results.summary import percentiles
from pnc.control.paced import PacedController
from pnc.protocol.histogram import Histogram
from pnc.server.server import Server

_TOLERATED_SLOTS = 1000
"""A default frame. Wall time counts for less in slowed time, which is why slowing down helps."""
_STRAGGLERS = 20
"""1 % of packets may be later than that, or this many: a few say nothing of the host."""
_TOLERATED_WORST_SLOTS = 20_000
TOLERATED_IDLE_SHARE = 0.05


def describe_host(server: Server, slowdown: float | None, one_process: bool) -> Host:
    controller = server.controller
    agents = {
        controller.setup.names[node]: AgentHost(
            percentiles(each.lag_us, 1000),
            each.clock_offset_ns / 1e6,
            each.clock_uncertainty_ns / 1e6,
            each.kernel_drops,
            each.bad_messages,
        )
        for node, each in sorted(server.hosts.items())
    }
    host = Host(
        driver="emulate",
        one_process=one_process,
        wall_s=max(time.monotonic_ns() - server.epoch_ns, 0) / 1e9 if server.epoch_ns else 0.0,
        schedule_s=controller.planner.schedule_s,
        bad_messages=server.bad_messages + sum(each.bad_messages for each in agents.values()),
        agents=agents,
    )
    if slowdown is None or not isinstance(controller, PacedController):
        return host
    lag_us = sum((each.lag_us for each in server.hosts.values()), Histogram())
    excess = max(
        controller.idle_share / TOLERATED_IDLE_SHARE,
        lag_excess(lag_us, controller.setup.slot_us * slowdown),
    )
    kept_up = excess <= 1 and not any(each.kernel_drops for each in agents.values())
    return msgspec.structs.replace(
        host,
        slowdown=slowdown,
        lag_ms=percentiles(lag_us, 1000),
        idle_share=controller.idle_share,
        kept_up=kept_up,
        suggested_slowdown=None if kept_up else math.ceil(slowdown * min(max(excess, 2), 10)),
        lag_timeline=[(slot, lag_us / 1000) for slot, lag_us in controller.lag_samples.items],
    )


def lag_excess(lag_us: Histogram, wall_slot_us: float) -> float:
    """How many times the tolerated lag this is."""
    packets = int(lag_us.counts.sum())
    usual_us = 0.0
    if packets > _STRAGGLERS:
        (usual_us,) = lag_us.percentiles(100 - max(1, 100 * _STRAGGLERS / packets))
    return max(usual_us / _TOLERATED_SLOTS, lag_us.largest / _TOLERATED_WORST_SLOTS) / wall_slot_us
