"""How the host fared: its lag behind the model, and whether that spoils the run's figures."""

import math
import time

import msgspec

from beamslot.results.result import AgentHost, Host
from beamslot.results.summary import percentiles
from pnc.control.paced import PacedController
from pnc.protocol.histogram import Histogram
from pnc.server.server import Server

_TOLERATED_P99_SLOTS = 1000
"""A default frame. Wall time counts for less in slowed time, which is why slowing down helps."""
_TOLERATED_WORST_SLOTS = 20_000
_TOLERATED_IDLE_SHARE = 0.1


def describe_host(server: Server, slowdown: float | None) -> Host:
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
        wall_s=max(time.monotonic_ns() - server.epoch_ns, 0) / 1e9 if server.epoch_ns else 0.0,
        schedule_s=controller.planner.schedule_s,
        bad_messages=server.bad_messages + sum(each.bad_messages for each in agents.values()),
        agents=agents,
    )
    if slowdown is None or not isinstance(controller, PacedController):
        return host
    lag_ms = percentiles(sum((each.lag_us for each in server.hosts.values()), Histogram()), 1000)
    excess = controller.idle_share / _TOLERATED_IDLE_SHARE
    if lag_ms:
        slot_ms = controller.setup.slot_us * slowdown / 1000
        excess = max(
            excess,
            lag_ms.p99 / slot_ms / _TOLERATED_P99_SLOTS,
            lag_ms.max / slot_ms / _TOLERATED_WORST_SLOTS,
        )
    kept_up = excess <= 1 and not any(each.kernel_drops for each in agents.values())
    return msgspec.structs.replace(
        host,
        slowdown=slowdown,
        lag_ms=lag_ms,
        idle_share=controller.idle_share,
        kept_up=kept_up,
        suggested_slowdown=None if kept_up else math.ceil(slowdown * min(max(excess, 2), 10)),
        lag_timeline=[(slot, lag_us / 1000) for slot, lag_us in controller.lag_samples.items],
    )
