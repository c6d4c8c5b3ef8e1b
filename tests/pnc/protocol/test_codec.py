"""BEAMSLOT_FUZZ_INPUTS sets how many inputs the fuzz tries."""

import os
import random
import struct
import tracemalloc
from contextlib import suppress

import msgpack
import numpy as np
import pytest

from beamslot import load_scenario
from beamslot.running.parts import build_planner
from node_agent.station.agent import Agent
from node_agent.station.paced import PacedAgent
from pnc.control.paced import PacedController
from pnc.protocol import codec
from pnc.protocol import messages as m
from pnc.protocol.histogram import Histogram
from pnc.protocol.packets import Burst, SizedPackets, UniformPackets, numbers
from pnc.protocol.setup import FlowSetup, Setup

SETUP = Setup(("A", "é"), (FlowSetup(0, 1, "poisson", "s", packets_per_slot=0.5),), slots=90)
TALLY = m.FlowTally(0, 5, 3, 3000, 12, 1, {"expired": 1}, Histogram.of(np.array([4, 4, 4])))
TO_PNC = [
    m.Hello("A", 7),
    m.Ping(-(2**63)),
    m.Ready("tcp://10.0.0.1:5", True),
    m.Report(1, 9, (m.Backlog(0, 2, 2000, 3, 2, 2000),), 12, (TALLY,)),
    m.Report(1, 9, (m.Backlog(2, 2, 160, 3, 2, 160, [60, 100]),)),
    m.Done(4),
    m.Status(4, False, (TALLY,), m.HostTally()),
    m.Radio(1, 2.31),
    m.Unheard(1),
    m.Command("move", ("A",), (1.0, -2.0)),
]
FROM_PNC = [
    m.Welcome(0, SETUP, 5, 1.0, 3.0),
    m.Refusal("no"),
    m.Pong(1, 2**63 - 1),
    m.Peers(5, (m.Peer(m.Ready("ipc:///a", False), 0), None)),
    m.Push(2, 0, 9, 9, (m.Send(0, 0, 0, 1, 3, 2, 2000, (m.Leg(2, 3.0, 1.0),)),), (0,)),
    m.Push(2, 0, 9, 9, (m.Receive(0, 3, 0, 1, 3, 2, 160, 1000.0, (m.Loss(3, 4, "sinr"),)),)),
    m.Goodbye(),
    m.Answer(4, ("A",), b"{}"),
]
BURSTS = [
    Burst(2, 0, 1, SizedPackets.of(numbers([0, 1]), [60, 100], [1, 2], [b"a" * 70, b"b" * 110])),
    Burst(2, 0, 1, UniformPackets.of(numbers([0]), 1000)),
    Burst(2, 0, 1, SizedPackets.of(numbers([0, 1]), [60, 60], [1, 2], None)),
]
ODD_VALUES = [None, True, -1, 0, 2**32, 2**48, 2**63 - 1, 2**64 - 1, 1e-300, 1e300, float("nan")]
ODD_VALUES += ["", "Push", "x" * 300, b"\xff" * 7, [], [[[]]], {}, {"a": 1}]


def framed(body, version=codec.VERSION):
    packed = msgpack.packb(body)
    return struct.pack("<HI", version, len(packed)) + packed


def test_every_message_comes_back_as_it_was_sent():
    assert [codec.decode_to_pnc(codec.encode(each)) for each in TO_PNC] == TO_PNC
    assert [codec.decode_from_pnc(codec.encode(each)) for each in FROM_PNC] == FROM_PNC
    for burst in BURSTS:
        assert codec.decode_burst(codec.encode_burst(burst)) == burst


def test_a_burst_is_a_row_of_three_numbers_a_packet_and_then_the_payloads():
    real = framed([2, 0, 1, 2, [70, 110]]) + struct.pack("<6q", 0, 60, 1, 1, 100, 2)
    assert codec.encode_burst(BURSTS[0]) == real + b"a" * 70 + b"b" * 110
    synthetic = framed([2, 0, 1, 1, None]) + struct.pack("<3q", 0, 1000, 0)
    assert codec.encode_burst(BURSTS[1]) == synthetic


def test_the_layout_is_the_documented_one():
    hello = b"\x01\x00\x0b\x00\x00\x00\x94\xa5Hello\xa1A\x07\x02"
    assert codec.encode(m.Hello("A", 7, 2)) == hello


def test_the_hello_of_the_first_release_is_of_revision_1():
    hello = b"\x01\x00\x0a\x00\x00\x00\x93\xa5Hello\xa1A\x07"
    assert codec.decode_to_pnc(hello) == m.Hello("A", 7, 1)


def test_another_version_is_refused_by_name_and_its_refusal_is_understood():
    with pytest.raises(codec.VersionError, match="agent 'A' speaks protocol version 2"):
        codec.decode_to_pnc(framed(["Hello", "A", 7, "a later field"], version=2))
    assert codec.decode_from_pnc(framed(["Refusal", "why"], version=2)) == m.Refusal("why")


def mutated(value, rng):
    if isinstance(value, list) and value and rng.random() < 0.9:
        at = rng.randrange(len(value))
        middle = rng.choices([[mutated(value[at], rng)], [], [value[at]] * 2], [12, 1, 1])[0]
        return value[:at] + middle + value[at + 1 :]
    if isinstance(value, dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value))
        return value | {key: mutated(value[key], rng)}
    return rng.choice(ODD_VALUES)


def damaged(data, rng):
    end = 6 + struct.unpack_from("<I", data, 2)[0]
    if rng.random() < 0.6:
        return framed(mutated(msgpack.unpackb(data[6:end]), rng)) + data[end:]
    at = rng.randrange(len(data))
    piece = rng.choice([rng.randbytes(rng.randint(0, 4)), b"\xdd\xff\xff\xff\xff", b"\x91" * 2000])
    data = data[:at] + piece + data[at + rng.choice([0, len(piece), len(data)]) :]
    length = struct.pack("<I", len(data[6:]))
    return data[:2] + length + data[6:] if rng.random() < 0.5 else data


def use_at_agent(kind, push, burst):
    agent = kind(SETUP, 0, {})
    agent.apply(m.Push(1, 0, 0, 20))
    agent.report(20)
    agent.apply(push)
    agent.receive(burst)
    agent.report(50)
    agent.tally()


def test_damaged_messages_are_refused_or_used_without_harm():
    rng, refused = random.Random(1), 0
    inputs = int(os.environ.get("BEAMSLOT_FUZZ_INPUTS", 4000))
    scenario = load_scenario("example:worked-example")
    seeds = [
        *((codec.decode_to_pnc, codec.encode(each)) for each in TO_PNC),
        *((codec.decode_from_pnc, codec.encode(each)) for each in FROM_PNC),
        *((codec.decode_burst, codec.encode_burst(each)) for each in BURSTS * 2),
    ]
    tracemalloc.start()
    try:
        for _ in range(inputs):
            decode, data = rng.choice(seeds)
            try:
                message = decode(damaged(data, rng))
            except codec.PeerError:
                refused += 1
                continue
            with suppress(codec.PeerError):
                kind = rng.choice([Agent, PacedAgent])
                if isinstance(message, m.Push):
                    use_at_agent(kind, message, BURSTS[0])
                elif isinstance(message, Burst):
                    use_at_agent(kind, FROM_PNC[5], message)
                elif isinstance(message, m.Report):
                    controller = PacedController(build_planner(scenario), 1)
                    controller.receive(0, message, 10)
                    controller.advance(10)
                    controller.ledger.accounts(with_reported=True)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < refused / inputs < 0.98
    assert peak_bytes < 50e6
