"""Users' classes: given as themselves, with options, in sweeps, and from `__main__`."""

import pickle
import subprocess
import sys
import tomllib
from typing import Annotated

import pytest
from pydantic import Field

import beamslot
from beamslot import InputError, Slots, load_scenario
from beamslot.scenario.assemble import build_scheduler
from beamslot.sweep import run_sweep
from beamslot.sweep.fingerprint import fingerprint
from examples.longest_first import LongestFirst

WORKED = "example:worked-example"


class Rationed(LongestFirst):
    def __init__(
        self,
        settings,
        most: Annotated[int, Field(ge=1)] = 100,
        rest: "Slots" = 0,
        shares: tuple[float, ...] = (),
        copy=0.5,
    ):
        super().__init__(settings)
        self.most, self.rest, self.shares, self.copy = most, rest, shares, copy

    def schedule(self, problem):
        demands = [each._replace(packets=min(each.packets, self.most)) for each in problem.demands]
        return super().schedule(problem._replace(demands=tuple(demands)))


def rationed(**options):
    return load_scenario(WORKED, {"mac.scheduler": Rationed, "mac.options": options})


def local_class(most):
    class Local(Rationed):
        def __init__(self, settings):
            super().__init__(settings, most)

    return Local


def test_a_class_and_its_options_run_and_are_stored(tmp_path):
    result = beamslot.simulate(rationed(most=6), out=tmp_path)
    assert (result.delivered, result.frames) == (18, 3)
    assert result.scheduler.endswith(":Rationed")
    stored = tomllib.loads((tmp_path / "scenario.toml").read_text())["mac"]
    assert (stored["scheduler"], stored["options"]) == (result.scheduler, {"most": 6})
    assert beamslot.simulate(tmp_path / "scenario.toml").flows == result.flows


def test_options_come_as_their_annotations_say():
    made = build_scheduler(rationed(rest="1 ms", shares=[1, 0.5], copy=2))
    assert (made.most, made.rest, made.shares, made.copy) == (100, 200, (1.0, 0.5), 2.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"most": 0}, r"mac.options.most.*for Rationed: cannot be 0; make it at least 1"),
        ({"mots": 1}, 'did you mean "most"'),
        ({"copy": "much"}, "make it a number"),
        ({"most": object()}, "an option cannot be"),
    ],
)
def test_a_bad_option_is_refused_as_a_key_is(options, message):
    with pytest.raises(InputError, match=message):
        beamslot.simulate(rationed(**options))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mac.options.most": 1}, "Mpmh has no options"),
        ({"mac.scheduler": dict}, "make dict a subclass of beamslot.Scheduler"),
        ({"mac.scheduler": Rationed(beamslot.SchedulerSettings())}, "not an instance"),
        ({"mac.scheduler": "__main__:Absent"}, "save it in a file"),
    ],
)
def test_what_is_no_scheduler_gets_a_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        beamslot.simulate(load_scenario(WORKED, settings))


def test_a_class_without_a_file_is_pickled_with_its_code_and_refused_by_emulate():
    scenario = load_scenario(WORKED, {"mac.scheduler": local_class(9)})
    assert beamslot.simulate(pickle.loads(pickle.dumps(scenario))).frames == 2
    with pytest.raises(InputError, match=r"mac.scheduler.*name it file.py:Local, or use simulate"):
        beamslot.emulate(scenario)


def test_a_sweep_sees_a_change_in_what_such_a_class_uses():
    prints = [
        fingerprint(load_scenario(WORKED, {"mac.scheduler": local_class(most)}))
        for most in (9, 9, 6)
    ]
    assert prints[0] == prints[1] != prints[2]


SCRIPT = """
from __future__ import annotations
from beamslot import Slots
from beamslot.sweep import run_sweep
from examples.longest_first import LongestFirst

SCALE = 3

class Mine(LongestFirst):
    def __init__(self, settings, most: Slots = 1):
        super().__init__(settings)
        self.most = most * SCALE

    def schedule(self, problem):
        demands = [each._replace(packets=min(each.packets, self.most)) for each in problem.demands]
        return super().schedule(problem._replace(demands=tuple(demands)))

vary = {"mac.scheduler": [%s], "mac.options.most": [1, 2]}
sweep = run_sweep("example:worked-example", vary, out=%r, plots=False, workers=1)
print(sweep.reused, [point.error or point.result.frames for point in sweep.points])
"""


def test_a_class_from_main_is_swept_over_its_options_and_resumed(tmp_path):
    def run(scheduler):
        command = [sys.executable, "-c", SCRIPT % (scheduler, str(tmp_path))]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        return done.stdout.strip() or done.stderr

    assert run('"__main__:Mine"') == "0 [6, 3]"
    assert run("Mine") == "2 [6, 3]"


def test_classes_without_a_file_run_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Nine(beamslot.Source):
        def arrivals(self):
            yield [0] * 9

    flow = {"from": "A", "to": "B", "traffic": Nine, "stop_slot": 1}
    settings = {"flow.0": flow, "mac.scheduler": local_class(3)}
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        options = {"out": tmp_path / "out", "dask": cluster.scheduler_address, "plots": False}
        (point,) = run_sweep(WORKED, {}, settings=settings, **options).points
    assert (point.error, point.result.delivered, point.result.frames) == (None, 9, 3)
