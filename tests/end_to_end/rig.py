"""`beamslot pnc` and `beamslot agent`, started by hand, with a device at each node's port.

A --- R --- B     A, B and S: `--port` on a veth pair with default offloads
|                 R: `--tap`, unless this user may not make TAP devices
S                 A to S is slow
"""

import os
import signal
from collections import Counter
from contextlib import contextmanager, suppress

from beamslot import Control, LostError
from node_agent.ports.tap import can_make_taps
from tests.commands import BEAMSLOT
from tests.namespaces import unique_name
from tests.waiting import wait_until

LINKS = {"AR": 8, "RB": 8, "AS": 0.005}
NUMBERS = {"A": 1, "B": 2, "R": 3, "S": 4}


def ipv4(node):
    return f"10.9.0.{NUMBERS[node]}"


def ipv6(node):
    return f"fd00::{NUMBERS[node]}"


class Rig:
    def __init__(self, net, scenario):
        name, self.log = unique_name(), scenario.with_name("log")
        self.agents_host = net.add("agents", ipv6=False)
        self.devices = {node: net.add(node) for node in NUMBERS}
        self.control = Control(name)
        self.agents = {}
        common = "--name", name, "--timeout=60"
        log = net.enter_context(self.log.open("ab"))

        def start(*arguments):
            return self.agents_host.start(*BEAMSLOT, *arguments, stdout=log, stderr=log)

        for node, device in self.devices.items():
            # A device that is asked nothing sends nothing, once it has come up.
            with device.entered():
                for key in "router_solicitations", "accept_dad":
                    with open(f"/proc/sys/net/ipv6/conf/default/{key}", "w") as setting:
                        setting.write("0")
            if node == "R" and can_make_taps():
                device.ip("tuntap add eth0 mode tap")
                port = "--tap=eth0", f"--tap-namespace={device.name}"
            else:
                net.veth(device, self.agents_host, names=("eth0", f"to{node}"))
                port = (f"--port=to{node}",)
            self.address(node)
            self.agents[node] = start("agent", node, *common, *port)
        self._pnc = start("pnc", scenario, "--real-time", *common)
        net.callback(self._stop)
        wait_until(self._has_started, 120)

    def address(self, node):
        self.devices[node].bring_up("eth0", f"{ipv4(node)}/24")
        self.devices[node].bring_up("eth0", f"{ipv6(node)}/64")

    def flow(self, ends):
        flows = self.control.status().flows
        return next((flow for flow in flows if flow.source + flow.destination == ends), None)

    def dropped(self, ends):
        flow = self.flow(ends)
        return Counter(flow.dropped if flow else {})

    def settled(self):
        """The status once it covers all that was sent so far, and nothing is on its way."""
        return wait_until(lambda: not (now := self.control.status(current=True)).queued and now)

    @contextmanager
    def stopped(self, node):
        os.kill(self.agents[node].pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self.agents[node].pid, signal.SIGCONT)

    def _has_started(self):
        processes = self._pnc, *self.agents.values()
        assert all(each.poll() is None for each in processes), self.log.read_text()
        with suppress(LostError):
            return not self.control.missing()

    def _stop(self):
        self._pnc.terminate()
        statuses = [each.wait(60) for each in (self._pnc, *self.agents.values())]
        assert statuses == [0] * 5, self.log.read_text()
