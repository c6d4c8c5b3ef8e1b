import numpy as np
import pytest

from beamslot.sweep.grid import Base, make_grid, parse_vary
from phy_model.errors import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("mpmh, fdmac-ur", ["mpmh", "fdmac-ur"]),
        ("1..3,10", [1, 2, 3, 10]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("1..6:2", [1, 3, 5]),
        ("5..-5:-5", [5, 0, -5]),
        ("[4,4],[8, 8]", [[4, 4], [8, 8]]),
        ('"a,b",../my.py:Mine', ["a,b", "../my.py:Mine"]),
        ("true,unset", [True, None]),
    ],
)
def test_values_are_read_as_written(text, values):
    assert repr(parse_vary([f"key={text}"])) == repr({"key": values})


@pytest.mark.parametrize(
    "options",
    [
        ["key"],
        ["=1"],
        ["k=1,,2"],
        ["k=3..1"],
        ["k=1..3:0"],
        ["k=1..9999999999"],
        ["k=[1"],
        ["k=1", "k=2"],
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match="--vary"):
        parse_vary(options)


def grid(vary, seeds=None, settings=()):
    return make_grid(Base("example:paper-room", settings), vary, seeds)


def test_seeds_count_from_the_scenarios_or_are_listed():
    assert grid({}).seeds == [1]
    assert grid({}, 3, ["seed=7"]).seeds == [7, 8, 9]
    assert grid({}, [4, 2]).seeds == grid({"seed": [4, 2]}).seeds == [4, 2]


def test_numpy_values_become_plain():
    assert repr(grid({"room.load": np.arange(1, 3)}).vary) == "{'room.load': [1, 2]}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"room.load": [1, 1.0]},), "twice"),
        (({"room.load": []},), "from 1 to"),
        (({"mac.scheduler": "mpmh"},), "list of values"),
        (({"room.load": [1]}, None, ["room.load=2"]), "both --set and --vary"),
        (({"seed": [1]}, 2), "drop one"),
        (({}, 0), "1 or more"),
        (({"room.load": range(400)}, 400), "160,000 points"),
    ],
)
def test_a_grid_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        grid(*arguments)
