import math
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

from beamslot import load_scenario
from beamslot.coverage.figure import save_map
from beamslot.coverage.survey import Probe, parse_area, survey
from beamslot.link.budget import explain_link
from phy_model.channels.model import ChannelModel
from phy_model.errors import InputError
from tests.commands import run, run_json
from tests.small_rooms import nodes, write_codebook, write_scenario

CASES = Path(__file__).parents[2] / "cases"
SLOT = 200_000
OBSTACLES = [
    {"wall": [[5, -1], [5, 1]]},
    {"wall": [[-1, 2], [4, 2]], "loss_db": 7},
    {"box": [[1, -2], [3, -1]], "top_m": 1.3, "loss_db": 11},
    {"person": [[2, -1], [2, 3]], "radius_m": 0.4},
]
OWN_RADIOS = [
    {"position": [0, 0, 2], "tx_power_dbm": 11, "antenna_gain_dbi": 14, "noise_figure_db": 6},
    {"position": [6, 3, 1], "tx_power_dbm": -2, "beamwidth_deg": 60, "noise_figure_db": 13},
]
TURNED = [{"position": [0, 0, 2], "heading_deg": 30}, {"position": [6, 3, 1], "heading_deg": 100}]


class Uphill(ChannelModel):
    def path_loss_db(self, paths):
        climb_m = paths.positions_m[paths.receivers, 2] - paths.positions_m[paths.senders, 2]
        return super().path_loss_db(paths) + 3 * climb_m


ROOMS = {
    "walls": {},
    "diffraction": {"phy": {"blockage": "diffraction", "rates": "802.11ad"}},
    "weather": {"phy": {"oxygen": True, "rain_mm_h": 50}},
    "preset": {"phy": {"preset": "talon-ad7200", "mcs_margin_db": 2}},
    "patterns": {"phy": {"patterns": "sectors"}, "node": nodes(*TURNED)},
    "own radios": {"node": nodes(*OWN_RADIOS)},
    "own channel": {"phy": {"channel": Uphill}},
    "events": {
        "event": [
            {"at_slot": 5, "move": "A", "position": [1, 1, 1.5]},
            {"at_slot": 5, "node": "A", "tx_power_dbm": 12},
        ]
    },
}


@pytest.mark.parametrize("probe", [Probe(), Probe("B"), Probe("B", 0.5, sends=True)], ids=repr)
@pytest.mark.parametrize("room", ROOMS)
def test_a_cell_has_what_link_gives_a_node_that_stands_there(room, probe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_codebook(tmp_path / "sectors")
    document = {"node": nodes([0, 0, 2], [6, 3, 1]), "obstacle": OBSTACLES} | ROOMS[room]
    coverage = survey(load_scenario(document), "A", SLOT, probe)
    assert coverage.height_m == (probe.height_m or 1)
    # Cells from the whole range of values, so that each kind of shadow is among them.
    ranked = coverage.snr_db.argsort(axis=None)
    for cell in ranked[np.linspace(0, ranked.size - 1, 15, dtype=int)]:
        row, column = np.unravel_index(cell, coverage.snr_db.shape)
        position = [coverage.x_m.item(column), coverage.y_m.item(row), coverage.height_m]
        radio = document["node"][1] if probe.like else {}
        placed = [*document["node"], radio | {"name": "P", "position": position}]
        ends = "PA" if probe.sends else "AP"
        budget = explain_link(load_scenario(document | {"node": placed}), *ends, SLOT)
        expected_db = -math.inf if budget.snr_db is None else budget.snr_db
        assert coverage.snr_db[row, column] == pytest.approx(expected_db, abs=1e-9)
        assert coverage.rate_gbps[row, column] == budget.rate_gbps


def test_json_gives_the_grid_and_null_in_a_shadow(tmp_path):
    wall = {"wall": [[2, -5], [2, 5]]}
    scenario = write_scenario(tmp_path, [0, 0], [1, 0], obstacle=[wall])
    found = run_json("map", scenario, "A", "--area", "-0.005,-0.005,3.195,0.005")
    assert (found["x_m"][100], found["y_m"]) == (pytest.approx(1), [pytest.approx(0)])
    (snr_db,), (rate_gbps,) = found["snr_db"], found["rate_gbps"]
    # 5 dBm + 2 × 10 dBi - 68 dB at 1 m, over noise of -70.655 dBm
    assert (snr_db[100], rate_gbps[100]) == (pytest.approx(27.655, abs=1e-3), 8)
    assert (snr_db[250], rate_gbps[250]) == (None, 0)


def test_the_shadow_is_drawn_on_the_side_where_it_falls(tmp_path):
    scenario = load_scenario(CASES / "office.toml")
    save_map(survey(scenario, "ap", 0, Probe()), scenario, tmp_path / "map.png", shows_rate=True)
    pixels = (matplotlib.image.imread(tmp_path / "map.png")[..., :3] * 255).round()
    rows, columns = np.nonzero((pixels == (0xA9, 0xB2, 0xBC)).all(axis=2))
    # The partition is up and to the right of the access point.
    assert np.median(rows) < 0.4 * pixels.shape[0] and np.median(columns) > 0.6 * pixels.shape[1]


def test_names_stay_text(tmp_path):
    names = ["<b>&$x^$", r"$\frac{a$", "</svg><script>"]
    places = [{"name": name, "position": [n, n % 2]} for n, name in enumerate(names[:2])]
    scenario = write_scenario(tmp_path, *places, obstacle=[{"name": names[2], "pillar": [0, 1]}])
    done = run("map", scenario, names[0], "--save", tmp_path / "map.svg")
    assert (done.returncode, done.stderr) == (0, "")
    texts = set(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())
    assert {*names, f"SNR from {names[0]}, at the start"} <= texts


def test_a_node_that_reaches_nowhere_still_gets_a_pdf(tmp_path):
    scenario = load_scenario({"node": nodes([0, 0], [1, 0]), "phy": {"tx_power_dbm": -100}})
    save_map(survey(scenario, "A", 0, Probe()), scenario, tmp_path / "map.PDF", shows_rate=False)
    assert (tmp_path / "map.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("source", "node", "probe", "message"),
    [
        ("example:worked-example", "A", Probe(), "no floor to map; give each .* a position"),
        (CASES / "trace-faint-ray/s.toml", "A", Probe(), "qd_trace.* use `beamslot link`"),
        ("example:blocked-room", "lapto", Probe(), 'mean "laptop"'),
        ("example:blocked-room", "tv", Probe("des"), 'mean "desk"'),
        ("example:blocked-room", "tv", Probe(height_m=math.nan), "--height cannot be nan"),
    ],
)
def test_what_cannot_be_mapped_is_refused_with_the_remedy(source, node, probe, message):
    with pytest.raises(InputError, match=message):
        survey(load_scenario(source), node, 0, probe)


@pytest.mark.parametrize("text", ["0,0,1", "a,b,c,d", "0,0,0,1", "0,0,nan,1", "0,0,1e9,1"])
def test_a_bad_area_is_refused(text):
    with pytest.raises(InputError, match="--area"):
        parse_area(text)
