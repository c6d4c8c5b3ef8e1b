import json
import math

import pytest

from beamslot.report import page as report_page
from beamslot.report.page import write_report

pytestmark = pytest.mark.tools("chromium")

# The paper's Fig. 1(c).
WORKED_PAIRINGS = [
    {"A to D"},
    {"A to C", "D to F"},
    {"A to B", "C to E"},
    {"F to B"},
    {"E to B"},
]
NAMES = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)><!--",
    r"$\frac{a$",
    "_{{7*7}} & \"'",
    "שלום 节点",
]


def beams(page):
    return set(page.locator(".beam > title").all_text_contents())


def press(page, label):
    page.get_by_role("button", name=label).click()


def edit_result(folder, change):
    result = json.loads((folder / "result.json").read_text())
    change(result)
    (folder / "result.json").write_text(json.dumps(result))


def test_buttons_keys_and_clicks_step_through_the_papers_pairings(stored, show):
    page = show(write_report([stored("example:worked-example")]))
    assert "Schematic" in page.inner_text(".viewer")
    assert page.get_by_role("button", name="Previous pairing").is_disabled()
    seen = [beams(page)]
    for _ in range(4):
        press(page, "Next pairing")
        seen.append(beams(page))
    assert seen == WORKED_PAIRINGS
    assert page.get_by_role("button", name="Next pairing").is_disabled()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowLeft")
    assert beams(page) == {"F to B"}
    page.locator(".timeline").get_by_text("→ E").click(force=True)
    assert beams(page) == {"A to B", "C to E"}
    assert sorted(row.split() for row in page.locator(".links tbody tr").all_inner_texts()) == [
        ["A", "→", "B", "0", "A", "→", "B", "3", "3"],
        ["C", "→", "E", "0", "A", "→", "C", "→", "E", "→", "B", "9", "3"],
    ]


def test_the_room_follows_the_blockage_and_the_beams_are_to_scale(stored, show):
    page = show(write_report([stored("example:blocked-room")]))
    assert beams(page) == {"laptop to shelf"}  # it opens on a frame that needs the relay
    page.locator(".strip button").first.click()
    assert (beams(page), page.locator(".blocked").count()) == ({"laptop to tv"}, 0)

    def points(text):
        return [tuple(map(float, pair.split(","))) for pair in text.split()]

    apex, first, *_, last = points(page.get_attribute(".wedge", "points"))
    tv = page.locator(".node", has_text="tv").locator("circle")
    reach = math.dist(apex, [float(tv.get_attribute(key)) for key in ("cx", "cy")])
    assert math.dist(apex, first) == pytest.approx(reach)
    assert math.dist(first, last) == pytest.approx(2 * reach * math.sin(math.radians(15)))
    shelf = page.locator(".node", has_text="shelf").locator("circle")
    assert (apex[1] - float(shelf.get_attribute("cy"))) / reach == pytest.approx(1.5 / 5)

    dots = page.locator(".strip button")
    dots.nth(dots.count() // 2).click()
    assert (beams(page), page.locator(".blocked").count()) == ({"laptop to shelf"}, 1)
    page.keyboard.press("ArrowRight")
    assert beams(page) == {"shelf to tv"}
    for _ in range(16):
        page.keyboard.press("Shift+ArrowRight")
    assert (beams(page), page.locator(".blocked").count()) == ({"laptop to tv"}, 0)
    assert "unblock laptop – tv" in page.get_by_label("Over time").text_content()


def test_the_numbers_shown_are_the_results(stored, show):
    settings = "slots=3000", "mac.delay_threshold_slots=1500"
    folder = stored("example:paper-room", *settings)
    result = json.loads((folder / "result.json").read_text())
    page = show(write_report([folder]))

    def numbers(texts):
        return [float(text.replace(",", "")) for text in texts]

    dropped = result["dropped"]["expired"]
    gbps, delay_slots, fairness, *counts = numbers(page.locator("dd").all_inner_texts())
    assert counts == [result["delivered"], dropped, result["queued"]]
    assert gbps == round(result["delivered"] * 8000 / (3000 * 5000), 3)
    assert fairness == round(result["fairness"], 3)
    assert delay_slots == round(result["mean_delay_slots"], 1)
    rows = page.locator(".flows tr").all_inner_texts()[1:]
    for row, flow in zip(rows, result["flows"], strict=True):
        cells = row.split("\t")
        assert cells[1] == f"{flow['from']} → {flow['to']}"
        assert numbers(cells[3:11]) == [
            *(flow["offered"], flow["delivered"], sum(flow["dropped"].values()), flow["queued"]),
            pytest.approx(flow["throughput_gbps"], abs=0.00051),
            round(flow["mean_delay_slots"], 1),
            *(round(flow["delay_slots"][part]) for part in ("p50", "p99")),
        ]
    bars = page.get_by_label("What became of the packets").locator("text").all_text_contents()
    assert "dropped: expired" in bars and numbers(bars[-3:]) == [counts[0], counts[2], dropped]


def test_names_stay_text(stored, show):
    quoted = [json.dumps(name) for name in NAMES]
    text = f"slots = 200\nobstacle = [{{ name = {quoted[1]}, pillar = [9, 9] }}]\n"
    text += f"event = [{{ at_slot = 100, block = [{quoted[0]}, {quoted[2]}] }}]\n"
    for number, name in enumerate(quoted):
        text += f"[[node]]\nname = {name}\nposition = [{number}, {number % 2}]\n"
        text += f"[[flow]]\nfrom = {name}\nto = {quoted[number - 1]}\ntraffic = 'batch'\n"
        text += f"packets = 9\nstart_slot = {30 * number}\n"
    folders = [stored(text, name=name) for name in ("<b>one", "_$two$")]
    edit_result(folders[0], lambda result: result.update(status="failed", error=NAMES[0]))
    page = show(write_report(folders))
    assert page.locator("#run-1 .node > title").all_text_contents() == NAMES
    assert page.locator("img, b").count() == 0
    assert page.locator("script").count() == 3
    assert page.locator(".run h1").all_inner_texts() == ["<b>one", "_$two$"]
    assert NAMES[0] in page.inner_text("#run-1 p.alarm")
    assert all(name in page.inner_text("#run-1 .flows") for name in NAMES)
    air_time = page.locator("#run-1").get_by_label("Air time by node").text_content()
    assert NAMES[2] in air_time and NAMES[3] in air_time
    assert "_$two$" in page.locator("#comparison").get_by_label("Over time").text_content()


def test_runs_are_compared_and_keys_go_to_the_one_on_screen(stored, show):
    folders = [
        stored("example:worked-example", f"mac.scheduler={name}", name=f"{name}/run")
        for name in ("mpmh", "fdmac")
    ]
    page = show(write_report(folders))
    rows = [row.split() for row in page.locator(".totals tr").all_inner_texts()[1:]]
    # 10 and 18 slots, after the 3 of poll, compute and push.
    assert [row[:3] for row in rows] == [["mpmh/run", "mpmh", "13"], ["fdmac/run", "fdmac", "21"]]
    assert page.locator(".differences td").all_inner_texts() == ["mac.scheduler", "mpmh", "fdmac"]
    page.get_by_role("link", name="mpmh/run").click()
    page.keyboard.press("ArrowRight")
    assert page.locator(".step-name").all_inner_texts() == ["Pairing 2 of 5", "Pairing 1 of 1"]


def test_a_crowded_room_is_cut_down_and_says_so(stored, show, monkeypatch):
    monkeypatch.setattr(report_page, "MAX_BEAMS", 100)
    room = "[room]\nnodes = 64\nflows = 300\ntraffic = 'batch'\npackets = 2\n"
    path = write_report([stored(room, "mac.scheduler=fdmac", "phy.interference=none")])
    assert path.stat().st_size < 400_000
    page = show(path)
    assert page.locator(".node").count() == 64
    assert "are drawn" in page.inner_text(".step-name")
    first = beams(page)
    press(page, "Next pairing")
    assert len(first) > 16 and first.isdisjoint(beams(page))
    assert page.locator(".flows tr").count() == 1 + 200
    assert "result.json has all 300" in page.inner_text("body")
    assert "300 flows that delivered" in page.get_by_label("Delay by flow").text_content()


def test_a_late_host_and_a_lost_agent_are_shown(stored, show):
    folder = stored("example:worked-example")
    lag = {"p50": 0.4, "p90": 2, "p99": 31.5, "max": 40}
    agent = {"clock_offset_ms": 0, "clock_uncertainty_ms": 0, "kernel_drops": 7, "bad_messages": 0}

    def late(result):
        result["events"] = [{"at_slot": 0, "kind": "lost", "nodes": ["E"], "live": True}]
        result["host"].update(
            slowdown=1,
            lag_ms=lag,
            kept_up=False,
            idle_share=0.25,
            suggested_slowdown=4,
            lag_timeline=[[0, 0.4], [9, 40]],
            agents={"A": {**agent, "lag_ms": lag}, "B": {**agent, "lag_ms": None}},
        )

    edit_result(folder, late)
    page = show(write_report([folder]))
    assert "--slowdown 4" in page.inner_text("p.alarm")
    assert "idle for the host in 25.0 %" in page.inner_text("body")
    assert "lost E" in page.get_by_label("Host lag").text_content()
    assert page.locator(".agents td").all_inner_texts() == [
        *("A", "0.40", "31.50", "40.00", "7"),
        *("B", "–", "–", "–", "7"),
    ]
    assert page.locator(".node.lost > title").all_text_contents() == ["E"]


def test_a_run_with_no_traffic_shows_its_room(stored, show):
    page = show(write_report([stored("example:relay-lab")]))
    page.keyboard.press("ArrowRight")
    assert (page.locator(".node").count(), beams(page)) == (3, set())
    assert page.inner_text(".frame-name") == "No frames"
