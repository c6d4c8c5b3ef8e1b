"""A seeded fuzz: a scenario is refused with a message, or it builds and can be stored.

BEAMSLOT_FUZZ_INPUTS sets how many inputs are tried.
"""

import copy
import datetime
import math
import os
import random
import tomllib

import msgspec
import pytest
import tomli_w

from beamslot.examples import example_paths
from beamslot.scenario import dump_scenario, load_scenario
from beamslot.scenario.assemble import build_room, build_scheduler, build_setup, require_end
from beamslot.scenario.reader.keys import KEYS
from phy_model.errors import InputError
from pnc.protocol.setup import Setup
from pnc.schedulers import BUILT_IN

INPUTS = int(os.environ.get("BEAMSLOT_FUZZ_INPUTS", 1500))

FURNISHED = """
slots = 900
phy.rate = [{rate_gbps = 1.5, min_sinr_db = 3}, {rate_gbps = 4, min_sinr_db = 12}]
mobility = {file = "walk.ns2", scale = 0.5}
node = [{name = "A", position = [0, 0]}, {name = "B"}, {name = "é", position = [1, 2, 1]}]
obstacle = [{wall = [[1, 0], [1, 1]]}, {box = [[2, 2], [3, 3]]}, {person = [[0, 1], [4, 1]]}]
event = [{at_slot = 5, move = "A", position = [1, 1]}, {at_slot = 9, block = ["A", "B"]}]
flow = [
    {from = "A", to = "B", traffic = "ipp", rate_gbps = 1, ipp_p1 = 0.5, stop_slot = 70},
    {from = "B", to = "é", traffic = "pcap", file = "a.pcap"},
    {from = "é", to = "A", traffic = "real", multipath = true},
]
"""
WALK = '$node_(1) set X_ 4\n$node_(1) set Y_ 4\n$ns_ at 0 "$node_(1) setdest 1 3 2"\n'
BATCHES = 'room = {nodes = 3, flows = 4, traffic = "batch", packets = 7, slow_flow_share = 0.3}'
SEEDS = [FURNISHED, BATCHES, *(path.read_text() for path in example_paths().values())]

NUMBERS = [0, -1, 1, 2, 3, 9, 255, 360, 1000, 10**4, 10**6, 10**7, 2**48, 2**63, 10**400]
NUMBERS += [-0.0, 5e-324, 1e-9, 1e-6, 0.01, 0.5, 1 - 1e-16, 1e308, math.inf, math.nan]
WORDS = ["", " ", "A", "B", "n1", "tv", "é", "\0", "\n", "\x1b[2J", "x" * 5000, "~nobody", "."]
WORDS += ["batch", "ipp", "pcap", "real", "none", "802.11ad", "walk.ns2", "a.py:B", ":", *BUILT_IN]
OTHERS = [True, False, [], {}, ["A", "B"], [[0, 0], [0, 0]], datetime.date(2020, 1, 1)]
SPLINTERS = [bytes([byte]) for byte in b"[]{}\"'=.,#\\\n\r\0-e9 \xff\xc3"] + [b'"""', b"\\ud800"]


def any_value(rng):
    kind = rng.choices([NUMBERS, WORDS, OTHERS, None], [8, 3, 1, 2])[0]
    if kind is None:
        return [any_value(rng) for _ in range(rng.randint(1, 3))]
    return copy.deepcopy(rng.choice(kind))


def containers(value, path=()):
    if isinstance(value, dict | list):
        yield value, path
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from containers(value[key], (*path, key) if isinstance(key, str) else path)


def change_a_value(rng, document):
    holder, path = rng.choice(list(containers(document)))
    if isinstance(holder, dict):
        key = rng.choice([*holder, *KEYS.get(path, ["x"])])
        if key in holder and rng.random() < 0.2:
            del holder[key]
        else:
            holder[key] = any_value(rng)
    elif holder:
        at = rng.randrange(len(holder))
        holder[at : at + 1] = rng.choice([[], [any_value(rng)], [holder[at], holder[at]]])


def change_bytes(rng, data):
    at = rng.randrange(len(data) + 1)
    middle = rng.choice([b"", rng.choice(SPLINTERS), data[at : at + 30] * 2, rng.randbytes(2)])
    return data[:at] + middle * rng.choice([1, 1, 1, 500]) + data[at + rng.choice([0, 1, 20]) :]


def any_setting(rng):
    table = rng.choice(list(KEYS))
    key = [*table, *rng.choice([[], [], ["0"], ["1"], ["²"]]), rng.choice(list(KEYS[table]))]
    value = tomli_w.dumps({"v": any_value(rng)}).removeprefix("v = ")
    text = f"{'.'.join(key)}={rng.choice([value, value, value.strip(chr(34)), 'unset'])}"
    if rng.random() < 0.2:
        return os.fsdecode(change_bytes(rng, text.encode()))
    return text


def any_input(number):
    rng = random.Random(number)
    seed = rng.choice(SEEDS)
    match number % 4:
        case 0:
            return change_bytes(rng, seed.encode(rng.choice(["utf-8"] * 4 + ["utf-16"]))), []
        case 1:
            return seed.encode(), [any_setting(rng) for _ in range(rng.randint(1, 2))]
    document = {"phy": {}, "mac": {}} | tomllib.loads(seed)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        change_a_value(rng, document)
    return tomli_w.dumps(document).encode(), []


def is_accepted(folder, data, settings):
    path = folder / "fuzzed.toml"
    path.write_bytes(data)
    try:
        scenario = load_scenario(path, settings)
        room = build_room(scenario)
        require_end(scenario)
    except InputError as error:
        lines = str(error).splitlines()
        assert lines[0].startswith(str(path))
        assert len(lines) <= 6 and all(line.isprintable() and len(line) < 2000 for line in lines)
        return False
    for slot in (0, room.next_change(0) or 0):
        assert all(
            0 <= rate < math.inf for row in room.state_at(slot).bytes_per_slot for rate in row
        )
    if scenario.mac.scheduler in BUILT_IN:
        build_scheduler(scenario)
    setup = build_setup(scenario)
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(setup), type=Setup) == setup
    path.write_text(dump_scenario(scenario), encoding="utf-8")
    assert build_setup(load_scenario(path)) == setup
    return True


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_input_is_refused_with_a_message_or_builds(tmp_path):
    (tmp_path / "walk.ns2").write_text(WALK)
    assert all(is_accepted(tmp_path, seed.encode(), []) for seed in SEEDS)
    accepted = 0
    for number in range(INPUTS):
        data, settings = any_input(number)
        try:
            accepted += is_accepted(tmp_path, data, settings)
        except Exception as error:
            error.add_note(f"input {number}: {data[:2000]!r} with {settings!r:.2000}")
            raise
    assert 0.1 * INPUTS < accepted < 0.9 * INPUTS
