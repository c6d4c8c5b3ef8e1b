import math

import msgspec
import pytest

from beamslot import InputError, load_scenario, simulate
from beamslot.running.remote import Control
from beamslot.testing import Piconet
from pnc.protocol.messages import Answer
from tests.commands import run, run_json
from tests.packets import raw_packet


@pytest.fixture(scope="module")
def room():
    nodes = [
        {"name": "A", "position": [0, 0, 1]},
        {"name": "B", "position": [2, 0, 1]},
        {"name": "[b]C", "position": [0, 3, 1]},
    ]
    phy, mac = {"path_loss_exponent": 2}, {"delay_threshold_slots": "1000 s"}
    with Piconet(load_scenario({"node": nodes, "phy": phy, "mac": mac})) as net:
        yield net


def test_a_move_shows_at_once_in_the_position_and_the_snr(room):
    before = room.emulation.readout()
    room.move("B", (4, 0))
    after = room.emulation.readout()
    assert (before.node("B").position, after.node("B").position) == ((2, 0, 1), (4, 0, 1))
    lost_db = before.link("A", "B").snr_db - after.link("A", "B").snr_db
    assert lost_db == pytest.approx(20 * math.log10(2))
    assert after.link("A", "[b]C") == before.link("A", "[b]C")
    assert after.time_s == pytest.approx(after.slot * 5e-6)


def test_a_blocked_link_has_no_rate_and_its_packets_queue(room):
    assert room.emulation.readout().link("[b]C", "A").rate_gbps > 0
    for other in "AB":
        room.block("[b]C", other)
    for _ in range(3):
        room.send("[b]C", raw_packet(100))
    readout = room.readout()
    assert (readout.link("[b]C", "A").rate_gbps, readout.link("[b]C", "A").queued) == (0, 3)
    assert readout.link("A", "[b]C").queued == 0

    table = run("ctl", "readout", "--name", room.emulation.name).stdout
    rows = [line.split() for line in table.splitlines()]
    assert ["[b]C", ">", "A", "-", "down", "3"] in rows
    assert ["[b]C", "0.00", "3.00", "1.00"] in rows


@pytest.mark.parametrize(("missing", "counted_slots"), [((), 50_000), (("A",), 0)])
def test_a_current_status_at_slot_0_waits_for_a_count_unless_the_run_cannot_start(
    missing, counted_slots, monkeypatch
):
    result = simulate("example:worked-example")
    so_far = (msgspec.structs.replace(result, slots=slots) for slots in (0, 0, 50_000))
    answers = (Answer(each.slots, missing, msgspec.json.encode(each)) for each in so_far)
    monkeypatch.setattr(Control, "_ask", lambda *_: next(answers))
    assert Control().status(current=True).slots == counted_slots


def test_a_wrong_name_is_refused(room):
    with pytest.raises(InputError, match="no node 'D'; choose from A, B"):
        room.emulation.readout().link("A", "D")


def test_listed_links_have_their_rates_and_no_snr_or_position(piconet):
    link = {"between": ["A", "B"], "rate_gbps": 3}
    net = piconet(load_scenario({"node": [{"name": "A"}, {"name": "B"}], "link": [link]}))
    readout = run_json("ctl", "readout", "--name", net.emulation.name)
    assert readout["nodes"] == [{"name": name, "position": None} for name in "AB"]
    assert readout["links"] == [
        {"from": a, "to": b, "snr_db": None, "rate_gbps": 3, "queued": 0} for a, b in ("AB", "BA")
    ]
