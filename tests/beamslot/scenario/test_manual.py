"""docs/scenarios.md says what the code does: every key, default, range and limit."""

import re
import tomllib
from pathlib import Path

import pytest

from beamslot.scenario import Scenario, load_scenario, model
from beamslot.scenario.assemble import build_room
from beamslot.scenario.checks import network
from beamslot.scenario.reader import document
from beamslot.scenario.reader.keys import KEYS, SCHEMA
from beamslot.scenario.tables import base
from beamslot.scenario.tables.flows import TRAFFIC_KEYS
from pnc.schedulers import BUILT_IN

PAGE = (Path(__file__).parents[3] / "docs" / "scenarios.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## `?(.*?)`?\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
JSON_SCHEMA = Scenario.model_json_schema()


def rows(section, first_column):
    """The cells of the section's table that starts with this column."""
    lines = re.search(rf"^\| {first_column} \|.*\n.*\n((?:\|.*\n)+)", SECTIONS[section], re.M)[1]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines.splitlines()]


def schema_of(path):
    """Of a table or a value, whether or not it is optional or a table repeats."""
    schema = JSON_SCHEMA
    for key in path:
        schema = schema["properties"][key]
        schema = schema.get("anyOf", [schema])[0]
        if reference := schema.get("items", schema).get("$ref"):
            schema = JSON_SCHEMA["$defs"][reference.rpartition("/")[2]]
    return schema


def number(value):
    powers = {2**48: "2^48", 2**63 - 1: "2^63 − 1"}
    return powers.get(value) or f"{value:,f}".rstrip("0").rstrip(".").replace("-", "−")


def allowed(schema):
    if "enum" in schema:
        return "`, `".join(schema["enum"])
    words = {
        "minimum": "",
        "ge": "",  # as pydantic writes the limits of Slots
        "exclusiveMinimum": "over ",
        "maximum": "",
        "le": "",
        "exclusiveMaximum": "under ",
    }
    ends = [word + number(schema[key]) for key, word in words.items() if key in schema]
    return f"{ends[0]} or more" if len(ends) == 1 else " to ".join(ends)


@pytest.mark.parametrize("path", KEYS, ids=".".join)
def test_each_table_has_every_key_with_its_default_and_range(path):
    listed = rows(SCHEMA.heading(path) if path else "Top of the file", "Key")
    assert [row[0] for row in listed] == [key for key in KEYS[path] if (*path, key) not in KEYS]
    for key, _unit, default, values, meaning in listed:
        field = KEYS[path][key]
        if field.is_required():
            assert default == "needed", key
        elif field.default is None:
            assert default == "", key
        else:
            expected = list(field.default) if isinstance(field.default, tuple) else field.default
            assert tomllib.loads(f"value = {default}")["value"] == expected, key
        assert values == allowed(schema_of((*path, key))), key
        assert meaning, key


def test_each_kind_of_traffic_has_its_keys():
    listed = {
        kind.removeprefix("A "): tuple(re.findall(r"\w+", f"{needs} {takes}"))
        for kind, _, needs, takes in rows("[[flow]]", "Traffic")
    }
    assert listed == TRAFFIC_KEYS


def test_every_built_in_scheduler_is_named():
    assert all(f"`{name}`" in SECTIONS["[mac]"] for name in BUILT_IN)


def test_the_limits_are_the_readers():
    assert [int(limit.replace(",", "")) for _, limit in rows("Limits", "What")] == [
        model.MAX_NODES,
        model.MAX_LINKS,
        model.MAX_FLOWS,
        model.MAX_EVENTS,
        model.MAX_OBSTACLES,
        network.MAX_PACKETS_PER_SLOT,
        model.MAX_WAITING_PACKETS,
        base.MAX_NAME_LENGTH,
        base.MAX_PATH_LENGTH,
        base.MAX_COORDINATE_M,
        document.MAX_FILE_BYTES,
        document.MAX_MARKS,
    ]


@pytest.mark.parametrize("text", re.findall(r"^```toml\n(.*?)^```", PAGE, re.M | re.S))
def test_each_scenario_on_the_page_loads(tmp_path, text):
    (tmp_path / "page.toml").write_text(text, encoding="utf-8")
    scenario = load_scenario(tmp_path / "page.toml")
    assert scenario.warnings == []
    assert build_room(scenario).state_at(0).nodes == len(scenario.names)
