"""The paper's claims, on made-up sweeps in which each setting scales a figure by its own factor."""

from itertools import product
from types import SimpleNamespace

import pytest

from beamslot.link.budget import explain_link
from beamslot.paper import readings
from beamslot.paper.claims import compare, weigh_claims
from beamslot.paper.criterion import apply_criterion
from beamslot.paper.experiments import SCENARIO, Evaluation, by_load, experiments
from beamslot.paper.figures import write_figures
from beamslot.paper.report import as_record, as_row, describe_proofs
from beamslot.paper.timing import Timing
from beamslot.scenario import load_scenario
from beamslot.sweep.point import Point
from beamslot.sweep.summary import Sweep

BASES = {
    "delivered": 1,
    "multipath_delivered": 2,
    "mean_delay_slots": 3,
    "multipath_mean_delay_slots": 4,
}


def gain_percent(settings, base):
    """Of MPMH over FDMAC. Every setting has its own digit: 100s, 10s, units or tenths."""
    return (
        100 * base
        + settings.get("room.load", 0)
        + 20 * (settings.get("room.slow_flow_share") == 0.5)
        + 40 * (settings.get("room.traffic") == "ipp")
        + 0.2 * (settings.get("room.pattern") == "ring")
    )


def figure(settings, base):
    over_fdmac = 1 + gain_percent(settings, base) / 100
    scheduler, load = settings.get("mac.scheduler", "mpmh"), settings.get("room.load", 0)
    factor = {
        "fdmac": 1,
        "fdmac-ur": 0.5,
        "mpmh": over_fdmac,
        "optimal": over_fdmac * (1 + base * load / 50),
    }
    return factor[scheduler] * {2: 0.5, 3: 1, 4: 1.25}[settings.get("mac.max_hops", 3)]


def made_up(vary, result=None):
    def usual(settings, seed):
        figures = {metric: seed * figure(settings, base) for metric, base in BASES.items()}
        gbps = figures["delivered"]
        return SimpleNamespace(**figures, throughput_gbps=gbps, frames=50, unproven_frames=seed)

    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    points = [
        Point(settings=each, seed=n, fingerprint="", release="", result=(result or usual)(each, n))
        for each in grid
        for n in (1, 2, 3)
    ]
    return Sweep(vary, points, reused=0)


@pytest.fixture(scope="module")
def runs():
    return Evaluation(**{name: made_up(each.vary) for name, each in experiments(50_000).items()})


def test_each_claim_compares_its_own_runs_over_its_own_loads(runs):
    rows = {tuple(row[:5]): row[5:7] for row in map(as_row, weigh_claims(runs))}
    half, fdmac = "half on the slowest flow", "MPMH against FDMAC"
    # The loads 5 to 10 have a mean of 7.5, and 4 to 7 of 5.5.
    for claim, (paper, ours) in {
        (half, fdmac, "network throughput", "Poisson", "5 to 10"): ("+54.37", "+127.5"),
        (half, fdmac, "network throughput", "IPP", "5 to 10"): ("+50.58", "+167.5"),
        (half, fdmac, "network throughput", "Poisson", "10"): ("+80.2", "+130.0"),
        (half, fdmac, "flow throughput", "Poisson", "5 to 10"): ("+52.14", "+227.5"),
        (half, fdmac, "flow throughput", "IPP", "5 to 10"): ("+47.66", "+267.5"),
        (half, fdmac, "delay", "Poisson", "4 to 7"): ("-75.74", "+325.5"),
        (half, fdmac, "flow delay", "IPP", "4 to 7"): ("-74.29", "+465.5"),
        ("equal loads", fdmac, "delay", "IPP", "4 to 7"): ("-86.54", "+345.5"),
        ("equal loads", fdmac, "flow delay", "Poisson", "4 to 7"): ("-74.31", "+405.5"),
        ("equal loads, none forced", fdmac, "network throughput", "Poisson", "5 to 10"): (
            "+54.37",
            "+107.5",
        ),
        ("one flow", "optimum against MPMH", "flow delay", "Poisson", "5"): ("-7.9", "+40.0"),
        ("one flow", "optimum against MPMH", "flow throughput", "Poisson", "5"): ("+5.3", "+20.0"),
    }.items():
        assert rows[claim] == [f"{paper} %", f"{ours} ± 0.0 %"]
    assert rows[half, "H_max 3 against 2", "delay", "Poisson", "4 to 7"] == [
        "lower",
        "+100.0 ± 0.0 %",
    ]
    against_4 = rows["equal loads", "H_max 3 against 4", "flow throughput", "Poisson", "5 to 10"]
    assert against_4 == ["higher", "-20.0 ± 0.0 %"]


def test_a_claims_intervals_come_from_its_rooms(runs):
    # Three rooms go from 100, 100 and 200 to 110, 150 and 200: 460 / 400 is +15 %. Without each
    # room in turn it is 16.67, 3.33 and 30 %, so the jackknife's error is 15.40, and t is 4.303.
    # The rooms' own changes are 10, 50 and 0 %, with a mean of 20 and a deviation of 26.46.
    def series(delivered):
        sweep = made_up(
            {"room.load": [5]}, lambda _, n: SimpleNamespace(delivered=delivered[n - 1])
        )
        return by_load(sweep, {})

    change = compare(series([110, 150, 200]), series([100, 100, 200]), "delivered", [5])
    claim = weigh_claims(runs)[0]._replace(ours=change)
    assert as_row(claim)[6:] == [
        "+15.0 ± 66.2 %",
        "no clear effect",
        "+20.0 ± 65.7 %",
        "+0 to +50 %",
    ]
    expected = {"first_load": 5, "last_load": 10, "paper": 54.37, "seeds": 3}
    expected |= {"ours": 15, "ours_low": -51.2, "ours_high": 81.2}
    expected |= {"per_room": 20, "per_room_low": -45.7, "per_room_high": 85.7}
    expected |= {"lowest_room": 0, "highest_room": 50}
    assert {key: as_record(claim)[key] for key in expected} == pytest.approx(expected, abs=0.05)


def test_the_optimums_frames_are_summed_over_ten_loads_and_three_rooms(runs):
    assert describe_proofs(runs) == "Of the optimum's 1,500 frames, 60 were not proven shortest."


def test_each_reading_has_its_own_loads_and_gain(tmp_path):
    # A load is 2 Gbit/s, and so is the mean of the seeds' factors.
    found = readings.write_readings(made_up(readings.experiment(50_000).vary), tmp_path, "")
    rows = {tuple(row[:4]): row[4:] for row in (reading.as_row() for reading in found)}
    assert rows["equal loads", "random", "fair", "source"] == [
        "2.00",
        "1.00",
        "0.50",
        "+100.0 ± 0.0 %",
    ]
    assert rows["half on the slowest flow", "ring", "fair", "source"][-1] == "+120.2 ± 0.0 %"


def test_each_figure_draws_the_quantity_that_its_number_has_in_the_paper(runs, tmp_path, figures):
    timings = [Timing(name, 1, 1, 1, ms) for name, ms in [("mpmh", 1), ("mpmh", 3), ("optimal", 9)]]
    write_figures(runs, timings, tmp_path, "")
    at_load_1 = [
        [curve.lines[0].get_ydata()[0] for curve in each.axes[0].containers] for each in figures
    ]
    # The seeds' mean doubles each. The first panel is for Poisson traffic and the half mix.
    expected = [
        [10.02, 10.02 * 1.08],  # flow delay
        [2, 9],  # time to compute
        [8.42, 2, 1],  # delay
        [10.42, 2, 1],  # flow delay
        [4.42, 2, 1],  # throughput
        [6.42, 2, 1],  # flow throughput
        [8.42, 4.21, 8.42 * 1.25],  # delay by H_max
        [10.42, 5.21, 10.42 * 1.25],  # flow delay by H_max
    ]
    assert at_load_1 == [pytest.approx(each) for each in expected]


def test_criterion_4_sets_a_flows_rate_for_its_load_against_the_mean():
    scenario = load_scenario(SCENARIO, {"room.slow_flow_share": 0.5, "seed": 3})
    rates = [
        explain_link(scenario, flow.source, flow.destination).rate_gbps for flow in scenario.flows
    ]
    # The slowest flow has half the load, which is nine times as much as each of the other nine.
    slowest = min(rates) / 9
    left_side = slowest / ((slowest + sum(rates) - min(rates)) / 10)
    assert apply_criterion(0.5, 3)[2:] == (pytest.approx(left_side), int(left_side < 1 / 16))
