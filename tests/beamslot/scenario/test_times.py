"""Keys that count slots take times."""

import re
from typing import get_args

import pytest

from beamslot import InputError, load_scenario
from beamslot.cli.link import link
from beamslot.scenario.reader.keys import KEYS
from beamslot.scenario.tables.base import Slots


@pytest.mark.parametrize(
    ("time", "slot_us", "slots"),
    [
        ("20 ms", 5, 4000),
        ("20ms", 50, 400),
        ("5 s", 5, 1_000_000),
        ("40 us", 5, 8),
        ("40\u00a0\u00b5s", 5, 8),
        ("40 \u03bcs", 5, 8),
        ("1e4 ns", 5, 2),
        (".5 min", 10, 3_000_000),
        ("1 h", 5, 720_000_000),
        ("12 us", 5, 2),
        ("12.5 us", 5, 3),
    ],
)
def test_a_time_is_counted_in_the_scenarios_own_slots(time, slot_us, slots):
    scenario = load_scenario("example:blocked-room", [f"slots={time}", f"phy.slot_us={slot_us}"])
    assert scenario.slots == slots


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("20 parsecs", 'a time such as "20 ms"'),
        ("1,5 ms", 'a time such as "20 ms"'),
        ("1 us", "under half a slot of 5 µs"),
        ("-5 ms", "at least 0"),
        ("1e99 s", "at most"),
    ],
)
def test_a_bad_time_is_refused_with_the_remedy(time, message):
    with pytest.raises(InputError, match=f"event.0.at_slot.*{message}"):
        load_scenario("example:blocked-room", {"event.0.at_slot": time})


def test_every_key_that_counts_slots_takes_a_time():
    in_slots = get_args(Slots)[1]

    def mentions(annotation):
        return annotation is in_slots or any(map(mentions, get_args(annotation)))

    counting = {
        (*path, key): in_slots in field.metadata or mentions(field.annotation)
        for path, fields in KEYS.items()
        for key, field in fields.items()
        if re.search(r"(^|(?<!per)_)slots?$", key)
    }
    assert len(counting) >= 14
    assert [key for key, takes_time in counting.items() if not takes_time] == [], "use Slots"


@pytest.mark.parametrize(("time", "slot"), [("9999", 9999), ("50ms", 10_000), ("0.1 s", 20_000)])
def test_a_commands_slot_may_be_a_time(time, slot, capsys):
    link("example:blocked-room", "laptop", "tv", at_slot=time, as_json=True)
    by_time = capsys.readouterr().out
    link("example:blocked-room", "laptop", "tv", at_slot=str(slot), as_json=True)
    assert by_time == capsys.readouterr().out and f": {slot}," in by_time
