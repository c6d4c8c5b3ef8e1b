from pathlib import Path

import pytest

import beamslot
from phy_model.errors import InputError
from pnc.schedule import SchedulerSettings
from pnc.schedulers import BUILT_IN, find_scheduler, make_scheduler
from tests.pnc.rooms import checked, worked_example

EXAMPLE = Path(__file__).parents[3] / "examples" / "longest_first.py"


def slots_of(name):
    return checked(name, worked_example()).length_slots()


def with_init(parameters):
    return f"{EXAMPLE.read_text()}\nclass X(LongestFirst):\n def __init__({parameters}): pass"


def test_built_in_names_may_be_in_any_case():
    assert len({find_scheduler(name.upper()) for name in BUILT_IN}) == 8
    assert slots_of("MPMH") == slots_of("pnc.schedulers.mpmh:Mpmh") == 10


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_loaded_however_it_was_saved(tmp_path, encoding):
    file = tmp_path / "é: my" / "random.py"
    file.parent.mkdir()
    file.write_text(f"# µ\n{EXAMPLE.read_text()}", encoding=encoding, newline="\r\n")
    assert slots_of(f"{file}:LongestFirst") == 18


@pytest.mark.parametrize("name", ["mine", "best-path"])
def test_an_installed_package_offers_a_scheduler_by_entry_point(name, tmp_path, monkeypatch):
    (tmp_path / "lab_schedulers.py").write_text(EXAMPLE.read_text())
    info = tmp_path / "lab_schedulers-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab-schedulers\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        f"[beamslot.schedulers]\n{name} = lab_schedulers:LongestFirst"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert find_scheduler(name).__name__ == "LongestFirst"
    assert slots_of(name) == 18


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("mpnh", "", "did you mean 'mpmh'"),
        ("mine.py", "", "file.py:Class"),
        ("absent.py:X", "", "no scheduler file .*absent.py"),
        ("no_such_package.x:X", "", "No module named 'no_such_package'"),
        (":X", "", "importing"),
        ("mine.py:X", "def (", "SyntaxError.*line 1"),
        ("mine.py:X", "class X: pass", "no subclass of beamslot.Scheduler called 'X'"),
        ("mine.py:X", EXAMPLE.read_text(), "use LongestFirst"),
        ("mine.py:X", "import beamslot\nclass X(beamslot.Scheduler): pass", "a method schedule"),
        ("mine.py:X", with_init("self"), "takes 1 positional argument.*must take the settings"),
        ("mine.py:X", with_init("self, settings"), "not kept its settings.*super"),
    ],
    ids=lambda value: value[:20],
)
def test_a_name_that_leads_nowhere_gets_a_remedy(name, source, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        make_scheduler(name, SchedulerSettings())


def test_the_example_runs_a_room_and_is_the_one_in_the_docs():
    settings = {"mac.scheduler": f"{EXAMPLE}:LongestFirst", "room.load": 0.5, "slots": 2000}
    result = beamslot.simulate(beamslot.load_scenario("example:paper-room", settings))
    assert result.delivered > 0.95 * result.offered
    page = (EXAMPLE.parents[1] / "docs" / "schedulers.md").read_text()
    assert f"```python\n{EXAMPLE.read_text()}```" in page
