"""The table of faults in docs/hosts.md: a source, a relay or the PNC is killed, paused or cut off.

Most of a case is waiting for a time-out, so several run at once.
"""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.hosts.site import (
    ENDLESS,
    PNC,
    SLOTS_PER_PACKET,
    Site,
    assert_balanced,
    assert_none_spins,
    packets_through,
)
from tests.waiting import wait_until

pytestmark = [pytest.mark.root, pytest.mark.tools("ip", "nft")]

SOURCE, RELAY = "A", "R"


class Fault:
    def __init__(self, site, kind, victim, real_time):
        self.site, self.kind, self.victim = site, kind, victim
        self.others = [name for name in site.names if name != victim]
        # A death is noticed without a time-out: with this one, waiting for it would fail the test.
        self._timeout = ["--timeout=600"] if kind == "kill" else []
        self._clock = ["--real-time"] if real_time else []

    def strike_in_mid_run(self):
        site = self.site
        site.start_pnc(*self._clock, *self._timeout)
        for name in site.names:
            site.start_agent(name, *self._timeout)
        site.await_log(PNC, "agents have joined")
        site.await_more(lambda result: packets_through(result, RELAY))
        if self.victim == PNC:
            wait_until(lambda: (site.folder / "run/result.json").exists() and site.stored().offered)
        if self.kind == "partition":
            site.cut_off(self.victim)
        else:
            self._signal(signal.SIGKILL if self.kind == "kill" else signal.SIGSTOP)

    def mend(self):
        if self.kind == "partition":
            self.site.reconnect(self.victim)
        elif self.kind == "pause":
            self._signal(signal.SIGCONT)
        elif self.victim == PNC:
            self.site.start_pnc(*self._clock, *self._timeout, out="again")
        else:
            self.site.start_agent(self.victim, *self._timeout)

    def _signal(self, number):
        self.site.processes[self.victim].send_signal(number)


def absences(result, node):
    return [event.kind for event in result.events if event.nodes == [node]]


def arrivals(result):
    return pytest.approx(result.slots / SLOTS_PER_PACKET, abs=1)


def virtual_run_loses_an_agent(site, fault):
    assert site.statuses(PNC, *fault.others) == [3, 0, 0, 0]
    assert f"error: agent {fault.victim!r} was lost" in site.log(PNC)
    result = site.stored()
    assert (result.status, absences(result, fault.victim)) == ("failed", ["lost"])
    assert_balanced(result)
    # One packet is under way at a time, so the fault can cost no more.
    assert result.offered == pytest.approx(result.slots / SLOTS_PER_PACKET, abs=2)
    assert result.offered - result.delivered <= 2
    if fault.kind == "pause":
        fault.mend()
    if fault.kind != "kill":
        assert site.statuses(fault.victim) == [3]


def virtual_run_loses_the_pnc(site, fault):
    assert site.statuses(*site.names) == [3] * 4
    assert all(f"error: agent {name!r} lost the PNC" in site.log(name) for name in site.names)
    if fault.kind == "pause":
        fault.mend()
    if fault.kind != "kill":
        assert site.statuses(PNC) == [3]
    result = site.stored()
    assert result.status == ("running" if fault.kind == "kill" else "failed")
    assert result.offered > 0
    assert_balanced(result)


def real_time_run_loses_an_agent(site, fault):
    wait_until(lambda: site.ctl("missing") == (fault.victim,))
    if fault.victim == RELAY:
        site.await_more(lambda result: packets_through(result, "S"))
        site.await_more()
    else:
        assert_none_spins(each.pid for each in site.processes.values() if each.poll() is None)
    result = finish_after_mending(site, fault)
    assert absences(result, fault.victim) == ["lost", "rejoined"]
    if fault.victim == SOURCE:
        assert result.offered < result.slots / SLOTS_PER_PACKET - 25  # none while it was away
    else:
        assert result.offered == arrivals(result)
        assert fault.kind == "kill" or result.dropped["agent_lost"] > 0


def real_time_run_loses_the_pnc(site, fault):
    for name in site.names:
        site.await_log(name, "lost the PNC, and tries to join again")
    if fault.kind == "partition":
        wait_until(lambda: len(site.ctl("missing")) == 4)
    assert_none_spins(each.pid for each in site.processes.values() if each.poll() is None)
    if fault.kind == "kill":
        assert site.stored().status == "running"
        assert_balanced(site.stored())
        assert finish_after_mending(site, fault, out="again").events == []
    else:
        result = finish_after_mending(site, fault)
        assert [absences(result, name) for name in site.names] == [["lost", "rejoined"]] * 4


def finish_after_mending(site, fault, out="run"):
    fault.mend()
    site.await_log(PNC, "agents have joined")
    for name in site.names if fault.victim == PNC else ():
        wait_until(lambda name=name: site.log(name).count("has joined") == 2)
    wait_until(lambda: not site.ctl("missing"))
    site.await_more(lambda result: packets_through(result, RELAY))
    site.await_more()
    site.ctl("stop")
    assert site.statuses(PNC, *site.names) == [0] * 5
    result = site.stored(out)
    assert (result.status, result.error) == ("stopped", None)
    # When all rejoin, the source may be back before its destination is.
    assert result.dropped.keys() <= {"agent_lost", *["no_route"] * (fault.victim == PNC)}
    assert_balanced(result)
    return result


EXPECTED = {
    ("virtual", False): virtual_run_loses_an_agent,
    ("virtual", True): virtual_run_loses_the_pnc,
    ("real-time", False): real_time_run_loses_an_agent,
    ("real-time", True): real_time_run_loses_the_pnc,
}


def run_case(folder, diamond, clock, kind, victim):
    with Site() as site:
        # In real time the run has no length: losing its only source must not end it.
        site.set_up(folder, diamond, *([ENDLESS] if clock == "virtual" else []))
        fault = Fault(site, kind, victim, clock == "real-time")
        try:
            fault.strike_in_mid_run()
            EXPECTED[clock, victim == PNC](site, fault)
            assert not any("Traceback" in site.log(name) for name in site.processes)
        except Exception as error:
            error.add_note("\n".join(f"{name}:\n{site.log(name)}" for name in site.processes))
            raise


@pytest.fixture(scope="module")
def cases(request, tmp_path_factory, diamond):
    """Starts those of this module's cases that are selected."""
    selected = [item for item in request.session.items if item.path == request.path]
    pool = ThreadPoolExecutor(5)
    yield {
        item.name: pool.submit(
            run_case, tmp_path_factory.mktemp("fault"), diamond, **item.callspec.params
        )
        for item in selected
    }
    pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize("victim", [SOURCE, RELAY, PNC])
@pytest.mark.parametrize("kind", ["partition", "pause", "kill"])
@pytest.mark.parametrize("clock", ["real-time", "virtual"])
def test_a_fault_ends_as_documented(cases, request, clock, kind, victim):
    cases[request.node.name].result()
