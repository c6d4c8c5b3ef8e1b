import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace

import beamslot
from beamslot.results.result import AgentHost, Host, Percentiles
from tests.beamslot.figures.by_hand import SCENARIO


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """The run of `by_hand`, as it was stored."""
    folder = tmp_path_factory.mktemp("by-hand")
    beamslot.simulate(SCENARIO, out=folder)
    return beamslot.load_run(folder)


@pytest.fixture
def lagging(run):
    """Its result as if a slow host had run it, with a solver that ran out of time."""
    host = Host(
        driver="emulate",
        wall_s=6.5,
        schedule_s=0.25,
        slowdown=3,
        lag_ms=Percentiles(1.25, 2.5, 3.75, 8),
        idle_share=0.125,
        kept_up=False,
        suggested_slowdown=9,
        lag_timeline=[(50, 8), (200, 2)],
        agents={
            "A": AgentHost(Percentiles(0.5, 1, 1.5, 8), 0, 0, kernel_drops=30, bad_messages=0),
            "B": AgentHost(None, 0, 0, kernel_drops=12, bad_messages=0),
        },
    )
    return replace(run.result, host=host, unproven_frames=2, worst_gap=0.175)


@pytest.fixture
def figures(monkeypatch):
    """Each figure that would be saved. None is drawn, which takes most of the time."""
    saved = []

    def save(figure, file, **_):
        if figure not in saved:  # one figure may be saved in several kinds
            saved.append(figure)
        file.write(b"<svg></svg>")

    monkeypatch.setattr(Figure, "savefig", save)
    return saved
