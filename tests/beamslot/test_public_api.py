"""The public names are the same at run time, for type checkers and in the manual."""

import re
from pathlib import Path

import pytest

import beamslot
import beamslot.gym
import beamslot.sweep
import beamslot.testing

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("name", beamslot.__all__)
def test_each_public_name_is_there(name):
    assert getattr(beamslot, name).__name__ in (name, "Annotated")


def test_type_checkers_see_the_same_names():
    source = Path(beamslot.__file__).read_text()
    assert sorted(re.findall(r"import (\w+) as \1$", source, re.M)) == beamslot.__all__


def test_the_manual_lists_exactly_the_public_names():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    listed = {}
    for module, names in re.findall(r"^\| `(beamslot[\w.]*)` \|.*\|(.*)\|$", page, re.M):
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", names))
    modules = beamslot, beamslot.gym, beamslot.sweep, beamslot.testing
    assert listed == {module.__name__: set(module.__all__) for module in modules}
