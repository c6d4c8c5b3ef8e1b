"""Bad input is refused with the file, the key and the remedy."""

import json

import pytest

from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room, build_scheduler, build_setup, require_end
from phy_model.errors import InputError
from tests.commands import run

PLACED = """
slots = 100
node = [{name = "A", position = [0, 0]}, {name = "laptop", position = [2, 0]}]
"""
LINKED = """
node = [{name = "A"}, {name = "B"}, {name = "C"}]
link = [{between = ["A", "B"], packets_per_slot = 1}]
"""
FLOW = PLACED + '[[flow]]\nfrom = "A"\nto = "laptop"\n'
POISSON = FLOW + 'traffic = "poisson"\nrate_gbps = 1\n'
BATCH = FLOW + 'traffic = "batch"\npackets = 5\n'
ROOM = "slots = 100\n[room]\nnodes = 4\n"
EVENT = "[[event]]\nat_slot = 5\n"

# Each is the file, and what its message must say.
EVERYDAY = {
    "misspelt key": (
        PLACED + "[mac]\nmax_hop = 2",
        'mac.max_hop: unknown key; did you mean "max_hops"?',
    ),
    "unknown node": (
        BATCH.replace('to = "laptop"', 'to = "labtop"'),
        'flow.0.to: unknown node "labtop"; did you mean "laptop"?',
    ),
    "duplicate names": (
        PLACED.replace("laptop", "A"),
        'node.1.name: duplicate name: node.0 is "A" too; rename one',
    ),
    "one point": (
        PLACED.replace("[2, 0]", "[0, 0, 0]"),
        'node.1.position: "A" and "laptop" are at the same point; move',
    ),
    "flow to itself": (
        BATCH.replace('to = "laptop"', 'to = "A"'),
        'flow.0: from and to are both "A"',
    ),
    "NaN": (
        PLACED.replace("[2, 0]", "[nan, 0]"),
        "node.1.position.0: cannot be nan; make it a finite number",
    ),
    "negative": (BATCH.replace("= 5", "= -5"), "flow.0.packets: cannot be -5; make it at least 0"),
    "too many nodes": (
        "[room]\nnodes = 1000000000",
        "room.nodes: cannot be 1000000000; make it at most 254",
    ),
}
RARER = {
    "empty": ("", "node: a scenario needs at least two"),
    "plural table": (PLACED + "[[flows]]", 'flows: unknown key; did you mean "flow"?'),
    "capital key": ("Seed = 1" + PLACED, 'did you mean "seed"?'),
    "key without its unit": (POISSON.replace("rate_gbps", "rate"), 'did you mean "rate_gbps"?'),
    "key in another table": (
        PLACED + "[mac]\nseed = 2",
        "mac.seed: unknown key; it belongs at the top",
    ),
    "key above its table": ("epsilon = 1" + PLACED, "it belongs under [mac]"),
    "attribute's name as key": (
        BATCH + 'source = "A"',
        "flow.0.source: unknown key; use one of from, to,",
    ),
    "single brackets": (BATCH.replace("[[flow]]", "[flow]"), "under the heading [[flow]]"),
    "double brackets": (PLACED + "[[mac]]", "under the heading [mac]"),
    "missing key": (FLOW, "flow.0.traffic: is missing; add it"),
    "unknown word": (FLOW + 'traffic = "cbr"', 'cannot be "cbr"; make it "batch", "constant"'),
    "infinity": (POISSON.replace("gbps = 1", "gbps = inf"), "rate_gbps: cannot be inf"),
    "true as a number": (BATCH.replace("= 5", "= true"), "cannot be true; make it a whole number"),
    "number as true": (BATCH + "multipath = 1", "cannot be 1; make it true or false"),
    "quoted number": (BATCH.replace("= 5", '= "5"'), "a whole number, without quotes"),
    "number with a unit": (
        POISSON.replace("gbps = 1", 'gbps = "500 Mbit/s"'),
        "make it a plain number, in the key's own unit",
    ),
    "seconds without a unit": (PLACED.replace("100", "0.1"), 'or a time such as "20 ms"'),
    "fraction": (BATCH.replace("= 5", "= 2.5"), "cannot be 2.5; make it a whole number"),
    "huge float": ("seed = 1e30" + PLACED, "seed: cannot be 1e+30; make it smaller"),
    "no slots": (PLACED.replace("100", "0"), "slots: cannot be 0; make it at least 1"),
    "one coordinate": (PLACED.replace("[2, 0]", "[2]"), "must be [x, y] or [x, y, z]"),
    "no position": (PLACED.replace(", position = [2, 0]", ""), "node.1.position: is missing"),
    "blank name": (PLACED.replace("laptop", " "), "node.1.name: a name has 1 to 63 characters"),
    "control character": (PLACED.replace("laptop", r"a\u001b[2J"), "control character U+001B"),
    "reversed text": (PLACED.replace("laptop", r"a\u202e"), "control character U+202E"),
    "one name, two encodings": (
        PLACED.replace("laptop", "é").replace("A", "e\u0301"),
        "duplicate name",
    ),
    "name in another case": (BATCH.replace('from = "A"', 'from = "a"'), 'did you mean "A"?'),
    "two PNCs": (PLACED.replace("0]}", "0], pnc = true}"), 'node.1.pnc: "A" is the PNC too'),
    "room and nodes": (PLACED + "[room]\nnodes = 3", "node: [room] draws its own nodes"),
    "links and positions": (
        LINKED.replace('"C"', '"C", position = [1, 1]'),
        "node.2.position: positions and [[link]]s contradict",
    ),
    "two rates": (
        LINKED.replace("= 1", "= 1, rate_gbps = 2"),
        "link.0: packets_per_slot and rate_gbps contradict",
    ),
    "no rate": (
        LINKED.replace(", packets_per_slot = 1", ""),
        "link.0: add one of packets_per_slot, rate_gbps",
    ),
    "link to itself": (LINKED.replace('"A", "B"', '"A", "A"'), 'link.0.between: names "A" twice'),
    "link to nowhere": (
        LINKED.replace('"A", "B"', '"A", "Z"'),
        'link.0.between: unknown node "Z"; use one of A, B, C.',
    ),
    "link twice": (
        LINKED.replace("1}]", '1}, {between = ["B", "A"], rate_gbps = 1}]'),
        "link.1.between: link.0 joins the same nodes",
    ),
    "batch with a rate": (BATCH + "rate_gbps = 1", 'rate_gbps does not go with traffic = "batch"'),
    "rate with a batch": (POISSON + "packets = 1", "remove it, or make the traffic batch"),
    "no rate for Poisson": (FLOW + 'traffic = "poisson"', "needs rate_gbps"),
    "no capture": (FLOW + 'traffic = "pcap"', "needs file"),
    "stop before start": (
        POISSON + "start_slot = 9\nstop_slot = 9",
        "stop_slot must be after start_slot",
    ),
    "real twice": (
        PLACED + '[[flow]]\nfrom = "A"\nto = "laptop"\ntraffic = "real"\n' * 2,
        "flow.1.traffic: an earlier",
    ),
    "tiny packets": (
        POISSON.replace("gbps = 1", "gbps = 100") + "packet_bytes = 1",
        "flow.0.rate_gbps: makes 62500 packets a slot",
    ),
    "endless": (
        POISSON.replace("slots = 100", ""),
        "slots: is missing, and the poisson traffic from A to laptop never ends",
    ),
    "idle event": (PLACED + EVENT, "event.0: add one of block, unblock, move"),
    "two events in one": (
        PLACED + EVENT + 'block = ["A", "laptop"]\nmove = "A"',
        "block and move contradict",
    ),
    "move to nowhere": (PLACED + EVENT + 'move = "A"', "add position"),
    "move onto a node": (PLACED + EVENT + 'move = "A"\nposition = [2, 0]', "puts it onto laptop"),
    "move with links": (LINKED + EVENT + 'move = "A"\nposition = [1, 1]', "event.0.move: "),
    "block of no link": (
        LINKED + EVENT + 'block = ["A", "C"]',
        'event.0.block: no [[link]] joins "A" and "C"',
    ),
    "event of no node": (
        ROOM + EVENT + 'unblock = ["n1", "n5"]',
        'event.0.unblock: unknown node "n5"',
    ),
    "frame with no data": (PLACED + "[mac]\nmax_frame_slots = 3", "make it more than 3"),
    "too many hops": (
        PLACED + "[mac]\nmax_hops = 9",
        "mac.max_hops: cannot be 9; make it at most 8",
    ),
    "misspelt scheduler": (
        PLACED + '[mac]\nscheduler = "mphm"',
        'mac.scheduler: there is no scheduler "mphm"; did you mean "mpmh"?',
    ),
    "no scheduler file": (
        PLACED + '[mac]\nscheduler = "no.py:Mine"',
        "mac.scheduler: there is no scheduler file",
    ),
    "more flows than pairs": (ROOM + "flows = 13\nload = 1", "4 nodes make only 12 ordered pairs"),
    "load of no flows": (ROOM + "load = 1", "add flows"),
    "flows of no load": (ROOM + "flows = 1", "needs load"),
    "batch with a load": (
        ROOM + 'flows = 1\ntraffic = "batch"\npackets = 1\nload = 1',
        "load does not go with",
    ),
    "255 nodes": ("[[node]]\n" * 255, "node: there are 255 and the limit is 254"),
    "4097 flows": (PLACED + "[[flow]]\n" * 4097, "flow: there are 4097 and the limit is 4096"),
    "large file": ("#" * (4 * 2**20 + 1), "limit of 4,194,304 bytes"),
    "endless array": ("seed = [" + "1," * 300_000 + "]", "too many keys and values"),
    "bare word": (
        PLACED + "[mac]\nscheduler = mpmh",
        "(at line 5, column 13)\n    scheduler = mpmh\nWrite key = value",
    ),
    "curly quotes": (PLACED + "[mac]\nscheduler = “mpmh”", "Use straight quotes"),
    "no-break space": ("seed\u00a0= 1", "seed\\xa0= 1\nReplace the invisible character"),
    "pasted fence": ("```toml" + PLACED + "```", "Remove the Markdown fence"),
    "Windows path": (FLOW + r'file = "C:\Users\me.pcap"', "in single quotes"),
    "decimal comma": (PLACED + "[mac]\nepsilon = 0,5", "decimal point"),
    "key twice": ("slots = 1" + PLACED, "Give each key and [table] once"),
    "deep array": ("seed = " + "[" * 100_000, "nested too deeply"),
    "long dotted key": ("a." * 100_000 + "a = 1", "nested too deeply"),
    "long number": ("seed = " + "9" * 5000, "thousands of digits"),
    "long hexadecimal": ("seed = 0x" + "f" * 5000, "seed: cannot be so long a number"),
}


@pytest.mark.parametrize("case", [*EVERYDAY, *RARER])
def test_the_message_names_the_file_the_key_and_the_remedy(tmp_path, case):
    text, expected = (EVERYDAY | RARER)[case]
    path = tmp_path / "mine.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        scenario = load_scenario(path)
        for step in (require_end, build_room, build_setup, build_scheduler):
            step(scenario)
    assert str(refusal.value).startswith(f"{path}: ")
    assert expected in str(refusal.value)


@pytest.mark.parametrize("case", EVERYDAY)
def test_the_command_exits_with_2_and_prints_only_the_message(tmp_path, case):
    text, expected = EVERYDAY[case]
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    done = run("simulate", "mine.toml", "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: mine.toml: ")
    assert expected in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_flow_with_no_route_is_a_warning_and_counted_drops(tmp_path):
    (tmp_path / "mine.toml").write_text(
        LINKED + 'flow = [{from = "A", to = "C", traffic = "batch", packets = 3}]'
    )
    done = run("simulate", "mine.toml", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["dropped"]) == (0, {"no_route": 3})
    assert "from A to C has no route" in done.stderr


def test_several_faults_are_given_at_once_but_not_hundreds(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[[node]]\nnmae = 1\n" * 200)
    with pytest.raises(InputError) as refusal:
        load_scenario(path)
    assert str(refusal.value).splitlines() == [
        *(f'{path}: node.{number}.nmae: unknown key; did you mean "name"?' for number in range(5)),
        "... and more",
    ]


@pytest.mark.parametrize(
    ("source", "expected"),
    [("absent.toml", "no such file"), (".", "is a folder"), ("example:paper", "paper-room")],
)
def test_what_is_not_a_scenario_file_is_refused(source, expected):
    with pytest.raises(InputError, match=expected):
        load_scenario(source)
