"""Builds a run's parts from a scenario. What cannot be built is refused by file and key."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Fault
from beamslot.scenario.own import checked_options
from beamslot.scenario.room import make_room
from beamslot.scenario.room.rates import make_bit_errors
from beamslot.scenario.tables.transmission import PRESET_SWEEP_SECTORS
from beamslot.scenario.traffic import flow_setups
from beamslot.scenario.wording import spelled_out
from phy_model.beams import MAX_SWEEP_SECTORS, sweep_us
from phy_model.channels.checked import CheckedChannel
from phy_model.channels.model import ChannelModel, ChannelSettings
from phy_model.errors import InputError
from phy_model.own_classes import construct, load_class
from phy_model.room import Room
from pnc.frame.playout.hazards import ErrorRules
from pnc.frame.training import TrainingRules
from pnc.protocol.setup import Setup
from pnc.schedule import Scheduler, SchedulerSettings
from pnc.schedulers import find_scheduler


def build_room(scenario: Scenario) -> Room:
    """A fresh one at each call, since live events change it."""
    model = _build_channel(scenario)
    with _naming_the_file(scenario):
        return make_room(scenario, model)


@contextmanager
def _naming_the_file(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario.origin.file}: {spelled_out(str(error))}") from None


def _build_channel(scenario: Scenario) -> ChannelModel:
    """This is where a user's own channel file is run."""
    phy, origin = scenario.phy, scenario.origin
    settings = ChannelSettings(
        phy.reference_loss_db, phy.path_loss_exponent, phy.frequency_ghz, scenario.seed
    )
    if phy.channel is None:
        return ChannelModel(settings)
    with origin.blaming(("phy", "channel")):
        kind = load_class(phy.channel, ChannelModel, "channel")
    options = checked_options(kind, phy.options, origin, ("phy", "options"), phy.slot_us)
    with origin.blaming(("phy", "channel")):
        return CheckedChannel(construct(kind, settings, options, "channel"))


def build_setup(scenario: Scenario, records_packets: bool = False) -> Setup:
    return Setup(
        names=scenario.names,
        flows=tuple(flow_setups(scenario)),
        seed=scenario.seed,
        slots=scenario.slots,
        slot_us=scenario.phy.slot_us,
        max_frame_slots=scenario.mac.max_frame_slots,
        delay_threshold_slots=scenario.mac.delay_threshold_slots,
        sends_late_packets=scenario.mac.drop_late_at == "destination",
        queue_packets=scenario.mac.queue_packets,
        queue_bytes=scenario.mac.queue_bytes,
        priority_marks=scenario.mac.priority,
        has_dmg_timing=scenario.phy.timing == "802.11ad",
        records_packets=records_packets,
        has_errors=_has_errors(scenario),
    )


def _has_errors(scenario: Scenario) -> bool:
    has_loss = any(table.settings.get("loss") for table in (*scenario.links, *scenario.events))
    judges_by_sinr = scenario.phy.changed(["errors", "error_table", "mcs_margin_db"])
    return bool(has_loss or judges_by_sinr or scenario.mac.retries)


def build_error_rules(scenario: Scenario) -> ErrorRules:
    with _naming_the_file(scenario):
        bit_errors = make_bit_errors(scenario.phy)
    return ErrorRules(scenario.mac.retries, bit_errors, scenario.phy.mcs_margin_db)


def build_scheduler(scenario: Scenario, real_time: bool = False) -> Scheduler:
    mac = scenario.mac
    settings = SchedulerSettings(
        mac.max_hops,
        mac.guard_slots,
        mac.time_limit_s,
        real_time,
        scenario.phy.slot_timing.bytes_per_slot(1.0),
    )
    kind, options = find_scheduler_of(scenario)
    with scenario.origin.blaming(("mac", "scheduler")):
        return construct(kind, settings, options, "scheduler")


def find_scheduler_of(scenario: Scenario) -> tuple[type[Scheduler], dict[str, Any]]:
    """The class, and its checked options. This is where a user's own scheduler file is run."""
    mac, origin = scenario.mac, scenario.origin
    with origin.blaming(("mac", "scheduler")):
        kind = find_scheduler(mac.scheduler)
    return kind, checked_options(
        kind, mac.options, origin, ("mac", "options"), scenario.phy.slot_us
    )


def build_training_rules(scenario: Scenario, room: Room) -> TrainingRules | None:
    training = scenario.training
    if training is None or room.antennas is None:
        return None
    has_patterns = scenario.phy.patterns or any(node.patterns for node in scenario.nodes)
    of_preset = None if has_patterns else PRESET_SWEEP_SECTORS.get(scenario.phy.preset or "")
    sectors = [
        training.sectors or of_preset or min(antenna.sectors, MAX_SWEEP_SECTORS)
        for antenna in room.antennas.sending
    ]
    longest_us = sweep_us(*sorted(sectors)[-2:])
    if training.interval_slots * scenario.phy.slot_us <= longest_us:
        problem = (
            f"is no longer than one sweep, which takes up to {longest_us:.0f} µs; "
            "raise it, or lower training.sectors"
        )
        raise scenario.origin.error([Fault(("training", "interval_slots"), problem)])
    return TrainingRules(training.interval_slots, training.retry_slots, sectors)


def require_end(scenario: Scenario) -> None:
    """On the virtual clock, a run ends at `slots` or when its traffic is drained."""
    if scenario.slots is not None:
        return
    if scenario.mac.drop_late_at == "destination":
        problem = (
            'is missing, and with mac.drop_late_at = "destination" a packet can wait for ever; '
            "add slots = 50000 at the top of the file"
        )
        raise scenario.origin.error([Fault(("slots",), problem)])
    for flow in scenario.flows:
        if flow.may_never_end:
            problem = (
                f"is missing, and the {flow.traffic} traffic from {flow.source} to "
                f"{flow.destination} never ends; add slots = 50000 at the top of the file, "
                "or give each such flow a stop_slot"
            )
            raise scenario.origin.error([Fault(("slots",), problem)])
