"""An overloaded flow whose packets differ in size, once its queue has reached the threshold."""

import random

import pytest

from beamslot import load_scenario, simulate

SLOTS = 12_000
SIZES = {"even": range(64, 1515), "internet mix": [64] * 7 + [594] * 4 + [1514]}


def flood(tmp_path, sizes, scheduler, threshold_slots):
    """Of 1500 bytes a slot, on the worked example at a quarter of its rates."""
    draws, slot, rows = random.Random(1), 0.0, ["slot,size_bytes"]
    while slot < SLOTS:
        size_bytes = draws.choice(sizes)
        rows.append(f"{int(slot)},{size_bytes}")
        slot += size_bytes / 1500
    (tmp_path / "packets.csv").write_text("\n".join(rows))
    flow = {"from": "A", "to": "B", "traffic": "csv", "file": str(tmp_path / "packets.csv")}
    settings = {
        "slots": SLOTS,
        "flow": [flow | {"multipath": True}],
        "mac.scheduler": scheduler,
        "mac.delay_threshold_slots": threshold_slots,
    }
    for number, rate_gbps in enumerate([0.5, 2.5, 1.5, 2.5, 3, 1, 3]):
        settings |= {f"link.{number}.packets_per_slot": None, f"link.{number}.rate_gbps": rate_gbps}
    return simulate(load_scenario("example:worked-example", settings))


@pytest.mark.parametrize("sizes", SIZES)
def test_a_direct_link_stays_full(tmp_path, sizes):
    result = flood(tmp_path, SIZES[sizes], "fdmac", 2500)
    assert result.dropped["expired"] > 10_000
    # Data fills 4 µs of a slot, and 997 slots of a frame.
    assert result.throughput_gbps == pytest.approx(0.5 * 0.8 * 0.997, rel=0.005)


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize(("scheduler", "least_share"), [("mpmh", 0.98), ("pipelined", 0.9)])
def test_relays_carry_nearly_as_much_as_with_no_threshold(tmp_path, sizes, scheduler, least_share):
    """`pipelined` sends many short bursts, and each has room for half a packet to spare."""
    bounded, unbounded = (flood(tmp_path, SIZES[sizes], scheduler, t) for t in (2500, SLOTS))
    assert bounded.dropped["expired"] > 1000
    assert bounded.throughput_gbps > least_share * unbounded.throughput_gbps
