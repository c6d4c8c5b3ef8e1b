"""Energy from air time: at each instant a node sends, receives or idles, each at a stated power."""

from beamslot.results.result import EnergyUse, NodeEnergy
from beamslot.scenario.tables.energy import Energy
from pnc.control.controller import Controller


def energy_use(controller: Controller, powers: Energy, delivered_bytes: int) -> EnergyUse:
    slot_s = controller.setup.slot_us / 1e6
    nodes = []
    for name, (send_slots, receive_slots) in zip(
        controller.setup.names, controller.history.air_times(), strict=True
    ):
        send_s, receive_s = send_slots * slot_s, receive_slots * slot_s
        idle_s = max(controller.slot - send_slots - receive_slots, 0) * slot_s
        energy_j = send_s * powers.send_w + receive_s * powers.receive_w + idle_s * powers.idle_w
        nodes.append(NodeEnergy(name, send_s, receive_s, idle_s, energy_j))
    total_j = sum(node.energy_j for node in nodes)
    nj_per_bit = total_j * 1e9 / (8 * delivered_bytes) if delivered_bytes else None
    return EnergyUse(total_j, nj_per_bit, nodes)
