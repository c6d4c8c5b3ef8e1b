"""What must hold between 802.11ad's limits and the flows' packets."""

from collections.abc import Iterator

from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Fault
from beamslot.scenario.tables.flows import TRAFFIC_KEYS
from phy_model.bursts.framing import MAX_ETHERNET_BYTES


def check_packet_sizes(scenario: Scenario) -> Iterator[Fault]:
    if scenario.phy.timing == "paper":
        return
    longest_bytes = scenario.phy.aggregation.longest_packet_bytes
    keys = {
        (*scenario.flow_key(number), "packet_bytes"): flow.packet_bytes
        for number, flow in enumerate(scenario.flows)
        if "packet_bytes" in TRAFFIC_KEYS[flow.kind]
    }
    for key, size_bytes in keys.items():
        if size_bytes > MAX_ETHERNET_BYTES:
            yield Fault(
                key,
                f"802.11ad carries packets of up to {MAX_ETHERNET_BYTES} bytes, and no aggregate "
                f"holds one of {size_bytes}; lower it to {max(longest_bytes, 1)} or less",
            )
        elif size_bytes > longest_bytes:
            yield Fault(
                key,
                f"a packet of {size_bytes} bytes is longer than any aggregate allows; lower it, "
                "raise phy.max_amsdu_bytes or phy.max_ampdu_bytes, or set both to 0 to send each "
                "packet alone",
            )
