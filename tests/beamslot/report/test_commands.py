import json
import os
import re
import shutil
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

import beamslot
from beamslot import InputError
from beamslot.report.page import write_report
from beamslot.report.plan_figure import save_plan
from beamslot.report.runs import read_runs
from beamslot.results.folder import load_run
from tests.commands import run

PAIR = """
node = [{ name = "A", position = [0, 0] }, { name = "B", position = [2, 0] }]
flow = [{ from = "A", to = "B", traffic = "batch", packets = 6 }]
"""
CHATTY = """
from pathlib import Path
from pnc.schedulers import find_scheduler

Path(__file__).with_suffix(".ran").touch()

class Chatty(find_scheduler("fdmac")):
    def schedule(self, problem):
        print("thinking")
        return super().schedule(problem)
"""


def svg_texts(path):
    return {each.text.strip() for each in ElementTree.parse(path).findall(".//{*}text")}


def test_a_report_never_runs_the_scheduler_and_is_the_same_anywhere(stored, tmp_path):
    (tmp_path / "mine.py").write_text(CHATTY)
    folder = stored(PAIR + '[mac]\nscheduler = "mine.py:Chatty"')
    (tmp_path / "mine.ran").unlink()
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\n")
    done = run("report", folder, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{folder / 'report.html'}\n", "")
    assert not (tmp_path / "mine.ran").exists()
    first = (folder / "report.html").read_bytes()
    assert b"mine.py:Chatty" in first and os.fsencode(tmp_path) not in first

    (tmp_path / "mine.py").unlink()
    moved = shutil.move(folder, tmp_path / "elsewhere" / "run")
    for path in moved.glob("*.[jt][so]*"):
        path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert write_report([moved], tmp_path / "new" / "page.html").read_bytes() == first


def test_positions_outlast_a_plugin_and_files_that_are_not_here(stored):
    path = stored(PAIR) / "scenario.toml"
    text = path.read_text().replace('"mpmh"', '"a-plugin"')
    path.write_text(text.replace("[phy]", '[phy]\npatterns = "/gone"\nrates_file = "/gone.csv"'))
    (found,) = read_runs([path.parent])
    assert (found.notes, found.floor.at(0).points) == ([], [(0, 0), (2, 0)])
    assert found.floor.beamwidth_deg is None


@pytest.mark.parametrize("gone", ["walk.ns2", "run/scenario.toml", "run/trace.json"])
def test_a_missing_file_is_named_and_the_rest_is_drawn(stored, tmp_path, gone, caplog):
    (tmp_path / "walk.ns2").write_text("$node_(1) set X_ 2\n$node_(1) set Y_ 1\n")
    folder = stored(PAIR.replace(", position = [2, 0]", "") + '[mobility]\nfile = "walk.ns2"')
    assert read_runs([folder])[0].floor.at(0).points == [(0, 0), (2, 1)]
    (tmp_path / gone).unlink()
    page = write_report([folder]).read_text(encoding="utf-8")
    assert os.path.basename(gone) in page and os.path.basename(gone) in caplog.text
    assert ("Schematic" in page) == (gone != "run/trace.json")
    assert "<dt>delivered</dt><dd>6</dd>" in page


def test_what_a_run_stores_does_not_grow_with_its_length(stored):
    steady = PAIR.replace('"batch", packets = 6', '"poisson", rate_gbps = 0.01')
    for slots in (100_000, 1_000_000):
        folder = stored(steady, f"slots={slots}", name=str(slots))
        result, trace, _ = load_run(folder)
        assert result.frames > slots / 200
        assert len(trace.frames) <= 16 and len(trace.samples) <= 401
        assert sum(path.stat().st_size for path in folder.iterdir()) < 60_000


def test_a_real_time_run_shows_its_lag_and_a_trickle_in_a_small_unit(tmp_path):
    trickle = PAIR.replace('"batch", packets = 6', '"poisson", rate_gbps = 0.01')
    (tmp_path / "s.toml").write_text("slots = 10000" + trickle)
    arguments = "--slowdown", "10", "--timeout", "60", "--out", "run"
    assert run("emulate", "s.toml", *arguments, cwd=tmp_path).returncode == 0
    result = load_run(tmp_path / "run").result
    page = write_report([tmp_path / "run"]).read_text(encoding="utf-8")
    assert f"<dt>Mbit/s</dt><dd>{result.delivered * 8000 / 50_000:.3f}</dd>" in page
    assert "Worst lag of any agent" in page
    worst_ms = re.search(r"worst ([\d.,]+) ms", page)[1].replace(",", "")
    assert float(worst_ms) == pytest.approx(result.host.lag_ms.max, abs=0.0051)


@pytest.mark.parametrize(
    ("example", "settings", "early"),
    [("relay-lab", [], False), ("relay-lab", ["slots=9"], True), ("worked-example", [], True)],
)
def test_being_stopped_is_a_labs_ordinary_end(stored, example, settings, early):
    path = stored(f"example:{example}", *settings) / "result.json"
    path.write_text(path.read_text().replace('"complete"', '"stopped"'))
    assert read_runs([path.parent])[0].ended_early == early


def test_bad_input_is_refused_and_nothing_is_lost(stored, tmp_path):
    folder, other = stored(PAIR), stored(PAIR, "flow.0.packets=60", name="other")
    result = (folder / "result.json").read_bytes()
    shutil.copy(folder / "trace.json", other)
    (tmp_path / "study").mkdir()
    (tmp_path / "study/sweep.json").touch()
    (tmp_path / "room.toml").touch()
    for folders, out, message in [
        ([tmp_path], None, "has no result.json"),
        ([tmp_path / "study"], None, "because it is a sweep"),
        ([tmp_path / "room.toml"], None, "simulate SCENARIO --out DIR"),
        ([folder / "result.json"], None, "name the run's folder, as in"),
        ([folder, folder], None, "named twice"),
        ([folder] * 11, None, "1 to 10 runs"),
        ([other], None, "not from the same run"),
        ([folder], folder / "result.json", "ends in .html"),
        ([folder], folder / "result.json" / "page.html", "cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            write_report(folders, out)
    assert (folder / "result.json").read_bytes() == result
    assert not list(tmp_path.rglob("*.html"))


def test_plan_saves_a_figure_and_keeps_its_output_clean(tmp_path):
    (tmp_path / "mine.py").write_text(CHATTY)
    arguments = "plan", "example:worked-example", "--set", "mac.scheduler=mine.py:Chatty", "--json"
    done = run(*arguments, "--save", "plan.toml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and ".svg or .pdf or .png" in done.stderr
    assert not (tmp_path / "mine.ran").exists()
    done = run(*arguments, "--save", "plan.SVG", cwd=tmp_path)
    assert json.loads(done.stdout)["slots"] == 18 and "thinking" in done.stderr
    assert "(b) mine.py:Chatty: 18 slots in 1 pairing" in svg_texts(tmp_path / "plan.SVG")


def test_the_worked_example_in_each_kind_of_file(tmp_path):
    scenario = beamslot.load_scenario("example:worked-example")
    for kind in ("svg", "png", "pdf"):
        save_plan(beamslot.plan(scenario), scenario, tmp_path / f"plan.{kind}")
    assert svg_texts(tmp_path / "plan.svg") >= {
        "(a) Links, schematic, in pairing 2",
        "(b) mpmh: 10 slots in 5 pairings",
        *("A → B", "A → C → E → B", "A → D → F → B"),
    }
    assert imread(tmp_path / "plan.png").shape[1] == 2148  # 7.16 inches at 300 dpi
    pdf = (tmp_path / "plan.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf  # publishers refuse those fonts


@pytest.mark.parametrize("packets", [0, 6])
def test_a_figure_keeps_names_as_text_and_says_what_its_font_lacks(tmp_path, caplog, packets):
    text = PAIR.replace('"A"', r"'_$\x$<'").replace('"B"', '"节"')
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    scenario = beamslot.load_scenario(tmp_path / "s.toml", {"flow.0.packets": packets})
    save_plan(beamslot.plan(scenario), scenario, tmp_path / "plan.svg")
    texts = svg_texts(tmp_path / "plan.svg")
    assert {r"_$\x$<", "节"} <= texts and (r"_$\x$< → 节" in texts) == bool(packets)
    assert "font" not in caplog.text
    save_plan(beamslot.plan(scenario), scenario, tmp_path / "plan.png")
    assert "save as .svg" in caplog.text
