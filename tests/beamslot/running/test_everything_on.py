"""Every step towards a real radio at once. The checker passes each frame, or the run fails."""

import msgspec
import pytest

from beamslot import emulate, load_scenario, simulate
from pnc.schedulers import BUILT_IN

SCENARIO = {
    "slots": 6000,
    "phy": {
        "timing": "802.11ad",
        "rates": "802.11ad",
        "max_ampdu_bytes": 65_535,
        "errors": "curve",
        "mcs_margin_db": 0.5,
        "blockage": "diffraction",
        "motion_step_slots": 300,
        "oxygen": True,
        "rain_mm_h": 20,
        "shadowing_db": 2,
        "rician_k_db": 6,
        "coherence_slots": 700,
        "beamwidth_deg": 60,
    },
    "mac": {"retries": 1, "max_hops": 2, "max_frame_slots": 400, "delay_threshold_slots": 2000},
    "training": {"interval_slots": 2500, "sectors": 8},
    "node": [
        {"name": "A", "position": [0, 0, 1], "tx_power_dbm": 8},
        {"name": "B", "position": [6, 0, 1], "noise_figure_db": 8},
        {"name": "C", "position": [3, 2, 1]},
        {"name": "D", "position": [3, -2, 1], "antenna_gain_dbi": 12},
    ],
    "link": [{"between": ["A", "B"], "loss": 0.3}, {"from": "C", "to": "D", "loss": 0.2}],
    "obstacle": [
        {"person": [[2, -2], [2, 2]], "speed_m_s": 100},
        {"wall": [[2.5, 1], [3.5, 1]], "loss_db": 4},
    ],
    "event": [
        {"at_slot": 2000, "between": ["A", "C"], "loss": 0.5},
        {"at_slot": 3000, "move": "D", "position": [4, -2, 1]},
        {"at_slot": 4000, "node": "C", "tx_power_dbm": 0},
    ],
    "flow": [
        {"from": "A", "to": "B", "traffic": "poisson", "rate_gbps": 2, "multipath": True},
        {"from": "C", "to": "D", "traffic": "ipp", "rate_gbps": 1, "packet_bytes": 1514},
        {"from": "B", "to": "C", "traffic": "constant", "rate_gbps": 0.1, "packet_bytes": 200},
    ],
}


@pytest.mark.parametrize("scheduler", BUILT_IN)
def test_emulate_equals_simulate_and_every_packet_is_accounted_for(scheduler):
    scenario = load_scenario(SCENARIO, {"mac.scheduler": scheduler})
    simulated, emulated = simulate(scenario), emulate(scenario)
    assert msgspec.structs.replace(emulated, host=simulated.host) == simulated
    assert simulated.status == "complete" and {"link_loss", "sinr"} <= simulated.dropped.keys()
    for flow in simulated.flows:
        assert flow.delivered > 0
        assert flow.offered == flow.delivered + sum(flow.dropped.values()) + flow.queued
