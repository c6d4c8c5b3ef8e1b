"""The views over time, read back from the browser's drawing by its own axes."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import beamslot
from beamslot.link.budget import explain_link
from beamslot.report.page import write_report

in_browser = pytest.mark.tools("chromium")

# The person is within 0.25 m of the line from A to B from 0.075 s to 0.125 s, which are slots
# 15,000 and 25,000. Nothing relays, so that flow's packets wait and then catch up.
ROOM = """
slots = 40000
phy = { rates = "802.11ad", motion_step_slots = 100 }
mac = { max_hops = 1 }
energy = { send_w = 2, receive_w = 1, idle_w = 0.5 }
node = [
    { name = "A", position = [0, 0, 1] },
    { name = "B", position = [4, 0, 1] },
    { name = "C", position = [0, 5, 1] },
    { name = "D", position = [4, 5, 1] },
]
obstacle = [{ name = "<i>Ann", person = [[2, -1], [2, 1]], speed_m_s = 10 }]
event = [{ at_slot = 30000, between = ["C", "D"], extra_loss_db = 7 }]
flow = [
    { from = "A", to = "B", traffic = "constant", rate_gbps = 1 },
    { from = "C", to = "D", traffic = "constant", rate_gbps = 2 },
]
"""
# For each panel: its ticks as [pixel, label], its curve's corners, and its bands' edges.
READ_PANELS = r"""panels => panels.map(panel => {
    const numbers = path => path.getAttribute("d").match(/-?[\d.]+/g).map(Number);
    const ticks = (axis, key) => [...axis.children].filter(tick => tick.querySelector("use"))
        .map(tick => [+tick.querySelector("use").getAttribute(key), tick.textContent.trim()]);
    const [x, y] = [...panel.children].filter(child => child.querySelector("g g g use"));
    const left = panel.firstElementChild.getBBox().x;
    const screen = panel.firstElementChild.getBoundingClientRect();
    return {
        left, right: left + panel.firstElementChild.getBBox().width, y: ticks(y, "y"),
        curve: [...panel.querySelectorAll(".curve path")].flatMap(numbers),
        bands: [...panel.querySelectorAll(".blockage > path, .blockage use")]
            .map(band => band.getBoundingClientRect())
            .map(box => [box.left, box.right].map(edge => (edge - screen.left) / screen.width)),
    };
})"""


class Panel:
    def __init__(self, drawn, slots=40_000):
        self.labels = [label for _, label in drawn["y"]]
        values = [float(label.split()[0].replace(",", "")) for label in self.labels]
        scale = np.polyfit([pixel for pixel, _ in drawn["y"]], values, 1)
        x, y = np.reshape(drawn["curve"], (-1, 2)).T
        self.slots = (x - drawn["left"]) / (drawn["right"] - drawn["left"]) * slots
        self.values = np.polyval(scale, y)
        self.bands = [edge * slots for band in drawn["bands"] for edge in band]

    def at(self, slot):
        return np.interp(slot, self.slots, self.values)


def panels(page, title):
    chart = page.get_by_label(title, exact=True)
    return [Panel(each) for each in chart.locator(".panel").evaluate_all(READ_PANELS)]


def rows(page, table):
    found = page.locator(f"{table} tr").all()[1:]
    return [row.locator("td").all_text_contents() for row in found]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    (folder / "room.toml").write_text(ROOM)
    beamslot.simulate(beamslot.load_scenario(folder / "room.toml"), out=folder)
    write_report([folder])
    return folder


@in_browser
def test_each_flows_curve_adds_up_to_its_throughput_and_shows_its_own_blockage(folder, show):
    page, result = show(folder / "report.html"), beamslot.load_run(folder).result
    blocked, clear = panels(page, "Throughput by flow")
    for panel, flow in zip((blocked, clear), result.flows, strict=True):
        mean_gbps = np.trapezoid(panel.values, panel.slots) / panel.slots[-1]
        assert mean_gbps == pytest.approx(flow.throughput_gbps, rel=0.005)
    assert [blocked.at(slot) for slot in (9000, 20_000)] == pytest.approx([1, 0], abs=0.02)
    assert blocked.at(26_500) > 2 == pytest.approx(clear.at(20_000), abs=0.02)
    assert (blocked.bands, clear.bands) == (pytest.approx([15_000, 25_000], abs=110), [])
    assert panels(page, "Over time")[0].bands == pytest.approx(blocked.bands, abs=1)
    assert rows(page, ".blockages") == [["15,100", "25,000", "49.5", "A – B", "<i>Ann"]]


@in_browser
def test_snr_and_mcs_are_what_link_gives_at_those_slots(folder, show):
    page, scenario = show(folder / "report.html"), beamslot.load_scenario(folder / "room.toml")
    drawn = panels(page, "Links in use")
    for ends, snr, rate in ("AB", *drawn[:2]), ("CD", *drawn[2:]):
        for slot in 5000, 20_000, 28_000, 35_000:
            budget = explain_link(scenario, *ends, slot)
            assert rate.at(slot) == pytest.approx(budget.rate_gbps, abs=0.001)
            assert budget.snr_db is None or snr.at(slot) == pytest.approx(budget.snr_db, abs=0.01)
    assert drawn[3].labels == ["0", "2.5025 (MCS 9)", "4.62 (MCS 12)"]
    # 27.655 dB at 1 m, less 21.7 × log10(4)
    assert [row[:1] + row[2:4] for row in rows(page, ".used")] == [
        ["A → B", "no signal to 14.6", "0 to 4.62 (MCS 12)"],
        ["C → D", "7.6 to 14.6", "2.5025 (MCS 9) to 4.62 (MCS 12)"],
    ]


@in_browser
def test_the_walk_the_fairness_and_the_energy_are_the_runs(folder, show):
    page, result = show(folder / "report.html"), beamslot.load_run(folder).result
    start, end = (
        np.array(p.split(","), float) for p in page.get_attribute(".walk", "points").split()
    )
    b = page.locator(".node", has_text="B").locator("circle")
    b = np.array([b.get_attribute("cx"), b.get_attribute("cy")], float)
    metre = math.dist(start, end) / 2
    assert (b - start) / metre == pytest.approx([2, -1], abs=1e-3)

    figures = dict(zip(*(page.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))
    assert figures["fairness, Jain's index"] == "0.900"  # (1 + 2)² / (2 × (1 + 4))
    assert float(figures["energy, J"]) == round(result.energy.total_j, 3)
    assert float(figures["nJ a bit"]) == round(result.energy.nj_per_bit, 2)
    assert "Jain's index is 0.900" in page.get_by_label("Fairness").text_content()
    texts = page.get_by_label("Energy by node").locator("text").all_text_contents()
    assert list(map(float, texts[-5:-1])) == pytest.approx(
        [node.energy_j * 1000 for node in result.energy.nodes], rel=1e-3
    )


@in_browser
def test_a_run_stored_by_the_first_release_still_draws(tmp_path, show):
    old = shutil.copytree(Path(__file__).parents[2] / "release-0.1.0/run", tmp_path / "old")
    page = show(write_report([old]))
    assert page.locator(".beam").count() > 0
    assert page.inner_text("body").count("Run the scenario again to see it") == 2


@in_browser
def test_an_odd_number_of_flows_on_listed_links_is_drawn_in_two_columns(stored, show):
    text = """
    slots = 300
    node = [{ name = "A" }, { name = "B" }]
    link = [{ between = ["A", "B"], rate_gbps = 4 }]
    event = [{ at_slot = 200, block = ["B", "A"] }]
    """
    text += '[[flow]]\nfrom = "A"\nto = "B"\ntraffic = "constant"\nrate_gbps = 0.3\n' * 7
    page = show(write_report([stored(text)]))
    assert len(panels(page, "Throughput by flow")) == 7
    assert [panel.labels for panel in panels(page, "Links in use")] == [["0", "4"]]
    assert rows(page, ".blockages") == [["200", "300", "0.50", "A – B", "an event"]]


def test_the_courses_do_not_grow_with_the_run(stored):
    sizes = []
    for slots in 2**18, 2**28:
        seldom = f"flow.*.rate_gbps={2000 / slots}"
        settings = f"slots={slots}", seldom, "phy.rician_k_db=3", "phy.coherence_slots=100"
        trace = (stored(ROOM, *settings, name=str(slots)) / "trace.json").read_text()
        courses = json.loads(trace)["courses"]
        assert 120 <= len(courses["flow_slots"]) <= 257
        assert all(120 <= len(link["changes"]) <= 256 for link in courses["links"])
        sizes.append(len(json.dumps(courses)))
    assert sizes[1] < 1.5 * sizes[0]


def test_an_emulation_stores_the_courses_that_a_simulation_does(stored, tmp_path):
    settings = "slots=900", "event.0.at_slot=200", "event.1.at_slot=500"
    simulated = beamslot.load_run(stored("example:blocked-room", *settings)).trace.courses
    beamslot.emulate(beamslot.load_scenario("example:blocked-room", settings), out=tmp_path / "e")
    assert beamslot.load_run(tmp_path / "e").trace.courses == simulated
    assert [(link.sender, link.receiver) for link in simulated.links][:2] == [
        ("laptop", "tv"),
        ("laptop", "shelf"),
    ]
