"""Help, completion and tables, as a user meets them in a terminal of 80 columns."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace
from rich.cells import cell_len
from typer.main import get_command
from typer.testing import CliRunner

import beamslot
from beamslot.cli import COMMANDS, parser
from beamslot.display.results import print_result
from beamslot.display.tables import print_table
from beamslot.link.budget import every_link
from beamslot.link.listing import print_links

LONG = "a-" * 31 + "1", "节" * 40


def invoke(*arguments):
    return CliRunner().invoke(parser(arguments), arguments, prog_name="beamslot")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_ends_in_examples_that_it_accepts(name):
    text = invoke(name, "--help").output
    assert max(map(len, text.splitlines())) <= 80
    examples = re.split(r"Examples?:\n", text)[1].replace("\\\n", "").splitlines()
    assert examples
    command = get_command(parser([name])).commands[name]
    for program, called, *arguments in map(shlex.split, examples):
        assert (program, called) == ("beamslot", name)
        given = command.make_context(name, arguments).params
        source = given.get("source") or given.get("scenario") or ""
        if source.startswith("example:"):
            scenario = beamslot.load_scenario(source, given["settings"])
            assert {given.get(key) for key in ("node", "sender", "receiver")} <= {
                None,
                *scenario.names,
            }


@pytest.mark.parametrize(
    ("command", "option", "remedy"),
    [
        ("simulate", "--scheduler", "--set mac.scheduler="),
        ("sweep", "--scheduler=fdmac", "--set mac.scheduler="),
        ("plan", "--max-hops", "--set mac.max_hops="),
        ("lab", "--seed", "--set seed="),
        ("simulate", "--ovrwrite", "--overwrite"),
    ],
)
def test_an_option_that_is_a_key_leads_to_set(command, option, remedy):
    done = invoke(command, "example:paper-room", option, "fdmac")
    assert done.exit_code == 2 and remedy in done.output


def test_a_command_without_set_does_not_suggest_it():
    assert "--set" not in invoke("report", "run", "--scheduler", "fdmac").output


@pytest.mark.tools("bash")
def test_bash_completes_commands_options_and_choices():
    script = """
    source <(beamslot --show-completion; true)
    complete -p beamslot
    try() {
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _beamslot_completion beamslot
        echo "${COMPREPLY[*]}"
    }
    try beamslot sim
    try beamslot simulate room.toml --ov
    try beamslot map room.toml A --show r
    try beamslot examples wor
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [
        "complete -o default -F _beamslot_completion beamslot",
        *("simulate", "--overwrite", "rate", "worked-example"),
    ], done.stderr


@pytest.fixture
def printed(capsys, monkeypatch):
    """What has been printed into a pipe. No line of it may pass 80 columns, or be cut short."""
    monkeypatch.delenv("COLUMNS", raising=False)

    def read():
        text = capsys.readouterr().out
        assert max(map(cell_len, text.splitlines())) <= 80 and "…" not in text
        return text

    return read


def test_a_result_with_long_names_and_big_counts_loses_nothing(printed):
    result = beamslot.simulate(beamslot.load_scenario("example:worked-example"))
    counts = {"offered": 9_876_543_210_123, "delivered": 8_765_432_101_234, "queued": 7_654_321_012}
    big = counts | {"dropped": {"expired": 6_543_210_123}, "mean_delay_slots": 54_321_012.5}
    flow = replace(result.flows[0], source=LONG[0], destination=LONG[1], **big)
    print_result(replace(result, flows=[flow], **big))
    text = printed()
    for figure in *counts.values(), 6_543_210_123:
        assert text.count(f"{figure:,}") >= 2
    assert text.count("54321012.5") == 3
    assert text.count("节") % 40 == 0 < text.count("节")


def test_links_with_long_names_and_reasons_fit(printed):
    nodes = [{"name": name, "position": [n, 0]} for n, name in enumerate(LONG)]
    obstacles = [{"name": "w" * 63, "wall": [[0.5, -1], [0.5, 1]]}]
    print_links(every_link(beamslot.load_scenario({"node": nodes, "obstacle": obstacles})), 0)
    text = printed()
    assert (text.count("节"), text.count("w")) == (2 * 40, 2 * 63)


def test_many_columns_of_names_leave_room_for_each_figure(printed):
    figures = [f"{number}23,456,789 ± 1,234" for number in range(1, 8)]
    print_table([f"mac.key_number_{n}" for n in range(14)], [[LONG[0]] * 7 + figures], names=7)
    text = printed()
    assert all(figure in text for figure in figures)


@pytest.mark.parametrize(
    ("key", "lines"),
    [
        ("flow.phone:speaker.rate_gbps", ["flow.", "phone:speaker.", "rate_gbps"]),
        ("flow.projector:headphones.weight", ["flow.", "projector:", "headphones.", "weight"]),
        ("mac.delay_threshold_slots", ["mac.", "delay_threshold_", "slots"]),
        ("node.abcdefghijklmnopqrs.pnc", ["node.", "abcdefghijklmnop", "qrs.", "pnc"]),
    ],
)
def test_a_long_key_breaks_between_its_words(printed, key, lines):
    print_table([key, "figure"], [["2", "9" * 62]])  # which leaves 16 columns for the key
    assert [line.split()[0] for line in printed().splitlines()[:-2]] == lines
