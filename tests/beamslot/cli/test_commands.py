import subprocess
import sys
from importlib.metadata import version

import pytest
from msgspec.structs import replace

import beamslot
from beamslot.cli import COMMANDS
from beamslot.display.results import print_result
from tests.commands import run, run_json


def test_plan_gives_the_five_pairings_of_section_v_c():
    plan = run_json("plan", "example:worked-example")
    assert [
        (
            pairing["slots"],
            {link["from"] + link["to"]: link["packets"] for link in pairing["links"]},
        )
        for pairing in plan["pairings"]
    ] == [
        (1, {"AD": 6}),
        (3, {"AC": 9, "DF": 6}),
        (3, {"AB": 3, "CE": 9}),
        (1, {"FB": 6}),
        (2, {"EB": 9}),
    ]
    assert plan["slots"] == 10
    assert run_json("plan", "example:worked-example", "--set=mac.scheduler=fdmac")["slots"] == 18


def test_the_timeline_shows_each_hop_in_its_slots():
    rows = run("plan", "example:worked-example").stdout.splitlines()
    (row,) = (row.split()[-1] for row in rows if row.startswith("  C > E"))
    assert row[::4] == "....███..."


def test_the_table_shows_the_four_metrics_and_names_as_they_are(tmp_path):
    text = run("examples", "worked-example").stdout.replace('"B"', '"[bold]B:smile:"')
    (tmp_path / "s.toml").write_text(text)
    printed = " ".join(run("simulate", tmp_path / "s.toml").stdout.split())
    assert "A > [bold]B:smile: * 18 18 0 0" in printed
    assert "Network throughput 18 packets Average delay 11.4 slots" in printed
    assert "Flow throughput * 18 packets Flow delay * 11.4 slots" in printed


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    settings = "--set=node.2.name=é", "--set=flow.0.to=é", "--set=slots=100"
    done = run("simulate", "example:blocked-room", *settings, env={"PYTHONIOENCODING": "ascii"})
    assert r"laptop > \xe9" in done.stdout


def test_an_earlier_run_is_replaced_only_when_asked(tmp_path):
    arguments = "simulate", "example:worked-example", "--out", tmp_path
    printed = run_json(*arguments)
    refused = run(*arguments, "--set=mac.scheduler=fdmac")
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert beamslot.load_run(tmp_path).result.slots == printed["slots"] == 13
    run_json(*arguments, "--set=mac.scheduler=fdmac", "--overwrite")
    assert beamslot.load_run(tmp_path).result.slots == 21


@pytest.mark.parametrize(
    ("arguments", "status", "hint"),
    [
        (["simulate", "relay-lab"], 2, "write example:relay-lab"),
        (["simulate", "example:relay-lab"], 0, "`beamslot lab`"),
        (["plan", "example:blocked-room"], 0, "`beamslot report DIR`"),
        (["plan", "example:blocked-room", "--set=node.tvv.position=[1,1]"], 2, '"tv"'),
        (["report", __file__], 2, "name a run's folder"),
    ],
)
def test_a_natural_mistake_gets_its_remedy(arguments, status, hint):
    done = run(*arguments)
    assert done.returncode == status and hint in done.stderr


def test_a_labs_table_leaves_out_chatter_and_marks_real_flows(capsys):
    result = beamslot.simulate("example:worked-example")
    (flow,) = result.flows
    real = replace(flow, traffic="real", multipath=False)
    chatter = replace(real, source="C", offered=3, delivered=3)
    print_result(replace(result, flows=[flow, real, *[chatter] * 7]))
    printed = capsys.readouterr().out
    assert "A > B real" in printed and "7 real flows" in printed and "C > B" not in printed


def test_the_version_is_the_installed_one():
    assert run("--version").stdout == f"beamslot {version('beamslot')}\n"


def test_a_threshold_under_two_frames_is_warned_of():
    done = run("simulate", "example:worked-example", "--set=mac.delay_threshold_slots=1999")
    assert done.returncode == 0 and "lower mac.max_frame_slots" in done.stderr


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "beamslot", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"scapy", "highspy", "dask", "distributed", "matplotlib", "numpy", "zmq"}
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)
    assert "..." not in done.stdout.partition("Commands:")[2]
