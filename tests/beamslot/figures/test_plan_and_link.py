"""What `plan` and `link` print, against hand calculations."""

from msgspec.structs import replace

import beamslot
from beamslot.display.timeline import print_plan
from beamslot.link.budget import explain_link
from beamslot.link.text import describe
from tests.beamslot.figures.by_hand import SCENARIO
from tests.small_rooms import nodes


def test_a_plan_is_drawn_to_scale_and_set_against_its_bound(capsys):
    # Four packets of 2000 bytes take 4 slots to R and 8 on to E, with a guard slot between.
    # R is busy for all 12, so that is the bound.
    flow = {"from": "A", "to": "E", "traffic": "batch", "packets": 4, "packet_bytes": 2000}
    plan = beamslot.plan(SCENARIO | {"flow": [flow], "mac": {"guard_slots": 1}})
    print_plan(replace(plan, gap=0.125), "mpmh")
    headline, _, ruler, route, first, second = capsys.readouterr().out.splitlines()
    assert headline == (
        "mpmh: 13 slots in 2 pairings. That is 1.08 x the capacity bound of 12.0 slots. "
        "Not proven optimal: the solver stopped with a gap of 12.5%."
    )
    assert (ruler.split(), route) == (["slot", "0", "5", "13"], "flow 0 by A R E: 4 packets")
    each_slot = [line.split()[-1][::4].replace("█", "#") for line in (first, second)]
    assert each_slot == ["####.........", ".....########"]


def test_a_links_budget_adds_up_line_by_line():
    # Path loss: 68 + 20 log 2 = 74.02. Noise: -174 + 10 log 2.16e9 + 7 = -73.66. C is 5 m from B
    # and in line with both beams, so B hears it at 3 + 12 + 14 - 81.98 = -52.98 dBm.
    # With the noise that is -52.94 dBm, which is 7.92 dB under the signal.
    b = {"position": [2, 0], "antenna_gain_dbi": 14, "noise_figure_db": 7}
    places = nodes([0, 0], b, [-3, 0], [-2, 0])
    rates = [{"rate_gbps": 3, "min_sinr_db": 20.5}, {"rate_gbps": 9, "min_sinr_db": 40}]
    phy = {"tx_power_dbm": 3, "antenna_gain_dbi": 12, "path_loss_exponent": 2, "rate": rates}
    budget = explain_link(beamslot.load_scenario({"node": places, "phy": phy}), "A", "B")
    assert [" ".join(line.split()) for line in describe(budget).splitlines() if line] == [
        "A -> B at slot 0",
        "distance 2.00 m",
        "transmit power 3.00 dBm",
        "+ transmit gain 12.00 dBi",
        "- path loss 74.02 dB",
        "+ receive gain 14.00 dBi",
        "= received power -45.02 dBm",
        "- noise -73.66 dBm",
        "= SNR 28.63 dB",
        "- threshold 20.50 dB",
        "= margin 8.13 dB",
        "Rate: 3 Gbit/s, 1500 bytes a slot.",
        "Each of these links would break it alone:",
        "C -> D: SINR 7.92 dB",
    ]
