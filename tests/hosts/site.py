"""`beamslot pnc` and `beamslot agent` as on several hosts: a namespace each, a bridge, and keys."""

import os
import subprocess
import time

import psutil

import beamslot
from beamslot.results.folder import load_result
from pnc.protocol.keys import make_keys, write_key
from tests.commands import BEAMSLOT
from tests.namespaces import Namespaces
from tests.waiting import PATIENCE_S, wait_until

PNC, ADDRESS = "PNC", "tcp://10.9.0.1:5560"

SLOTS_PER_PACKET = 4000
DIAMOND = """
node = [{ name = "A" }, { name = "B" }, { name = "R" }, { name = "S" }]
link = [
    { between = ["A", "R"], packets_per_slot = 4 },
    { between = ["R", "B"], packets_per_slot = 4 },
    { between = ["A", "S"], packets_per_slot = 1 },
    { between = ["S", "B"], packets_per_slot = 1 },
]
flow = [{ from = "A", to = "B", traffic = "constant", rate_gbps = 0.0004, multipath = false }]
"""
"""A sends to B through R, or else through S: 8000 bits at 0.4 Mbit/s is 20 ms, or 4000 slots."""
ENDLESS = f"slots={10**12}"


def write_keys(folder, names):
    folder.mkdir()
    keys = {key.name or key.role: key for key in make_keys(names)}
    for name, key in keys.items():
        write_key(folder / name, key)
    return keys


def packets_through(result, relay):
    return sum(use.packets for use in result.flows[0].paths if relay in use.path)


def assert_balanced(result):
    for counts in result, *result.flows:
        assert counts.offered == counts.delivered + sum(counts.dropped.values()) + counts.queued
        assert min(counts.delivered, counts.queued, *counts.dropped.values()) >= 0


def assert_none_spins(process_ids):
    """A busy machine can only lower the share, so this cannot fail by chance."""
    processes = [psutil.Process(each) for each in process_ids]
    start_s, before = time.monotonic(), [sum(each.cpu_times()[:2]) for each in processes]
    time.sleep(1)
    used_s = [sum(each.cpu_times()[:2]) - was for each, was in zip(processes, before, strict=True)]
    assert max(used_s) < 0.25 * (time.monotonic() - start_s)


class Site(Namespaces):
    def set_up(self, folder, source, *settings):
        self.folder, self.processes = folder, {}
        self._scenario = [source, *(f"--set={each}" for each in settings)]
        self.names = list(beamslot.load_scenario(source, settings).names)
        self.hosts = {name: self.add(name, ipv6=False) for name in (PNC, *self.names)}
        self.bridge({host: f"10.9.0.{i}/24" for i, host in enumerate(self.hosts.values(), 1)})
        write_keys(folder / "keys", self.names)

    def start_pnc(self, *arguments, out="run"):
        arguments += f"--key={self.folder}/keys/pnc", f"--out={self.folder / out}"
        self._start(PNC, [], "pnc", *self._scenario, "--listen=tcp://*:5560", *arguments)

    def start_agent(self, name, *arguments, prefix=()):
        key = f"--key={self.folder}/keys/{name}"
        self._start(name, prefix, "agent", name, f"--pnc={ADDRESS}", key, *arguments)

    def ctl(self, action, *arguments):
        with self.hosts[PNC].entered():
            control = beamslot.Control(pnc=ADDRESS, key=self.folder / "keys/ctl", timeout_s=60)
            return getattr(control, action)(*arguments)

    def await_log(self, name, text):
        wait_until(lambda: text in self.log(name))

    def await_more(self, count=lambda result: result.delivered):
        """Until this figure of the running results has grown by ten."""
        before = count(self.ctl("status"))
        wait_until(lambda: count(self.ctl("status")) >= before + 10)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def statuses(self, *names):
        return [self.processes[name].wait(PATIENCE_S) for name in names]

    def stored(self, out="run"):
        return load_result(self.folder / out)

    def cut_off(self, name, match=""):
        """The host takes in nothing that matches, and with no `match` sends nothing either."""
        rules = f"chain in {{ type filter hook input priority 0; iifname eth0 {match} drop; }};"
        if not match:
            rules += "chain out { type filter hook postrouting priority 0; oifname eth0 drop; };"
        self.hosts[name].run("nft", f"table inet cut {{ {rules} }}")

    def reconnect(self, name):
        self.hosts[name].run("nft", "delete table inet cut")

    def _start(self, name, prefix, *arguments):
        with open(self.folder / f"{name}.log", "w") as log:
            self.processes[name] = self.hosts[name].start(
                *prefix,
                *BEAMSLOT,
                *arguments,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
