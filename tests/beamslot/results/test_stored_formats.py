"""What a release stored must open in every later one. These files are never rewritten."""

from pathlib import Path

from beamslot import load_run, simulate


def test_a_run_of_format_1_opens_and_repeats():
    result, trace, scenario_path = load_run(Path(__file__).parent / "format-1")
    assert (result.delivered, result.slots, len(trace.frames[0].pairings)) == (18, 13, 5)
    assert simulate(scenario_path).flows == result.flows
