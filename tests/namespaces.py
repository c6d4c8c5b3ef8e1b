"""Throw-away network namespaces for tests. The machine's own interfaces are never touched.

with Namespaces() as net:
    a, b = net.add("a"), net.add("b")
    net.veth(a, b, "10.9.0.1/24", "10.9.0.2/24")
    a.run("ping", "-c1", "10.9.0.2")
"""

import re
import secrets
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from beamslot.running.children import kill_group
from node_agent.ports.linux import inside
from pnc.protocol.addresses import local_address
from tests.waiting import wait_until


def unique_name():
    return f"bt{secrets.token_hex(4)}"


def leftovers(name):
    """The namespaces, hosts files, records and sockets of a run with this name."""
    folders = "/run/netns", "/etc/netns", "/run/beamslot-labs", local_address(name).path.parent
    return [str(path) for folder in folders for path in Path(folder).glob(f"{name}*")]


def answered(ping_output):
    """The sequence numbers, in order. With a deadline, ping may send more than its count."""
    return [int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", ping_output)]


class Namespace:
    """A named namespace. What it starts and opens ends when `cleanup` closes."""

    def __init__(self, name, cleanup):
        self.name = name
        self._cleanup = cleanup

    def command(self, *argv):
        return ["ip", "netns", "exec", self.name, *map(str, argv)]

    def run(self, *argv, check=True, timeout=60, **options):
        command = self.command(*argv)
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert not check or done.returncode == 0, f"{argv}: {done.stdout}{done.stderr}"
        return done

    def ip(self, arguments):
        """`ip("link set eth0 up")`; returns what it printed."""
        return self.run("ip", *arguments.split()).stdout

    def start(self, *argv, **options):
        """A background process, killed at the end together with its children."""
        process = subprocess.Popen(self.command(*argv), start_new_session=True, **options)
        self._cleanup.enter_context(process)
        self._cleanup.callback(kill_group, process)
        return process

    def entered(self):
        """A context in which this thread opens sockets and ports inside the namespace."""
        return inside(self.name)

    def socket(self, *arguments, timeout_s=20.0):
        with self.entered():
            opened = self._cleanup.enter_context(socket.socket(*arguments))
        opened.settimeout(timeout_s)
        return opened

    def bring_up(self, interface, address=None):
        if address:
            self.ip(f"address add {address} dev {interface}" + " nodad" * (":" in address))
        self.ip(f"link set {interface} up")

    def wait_for_carrier(self, interface):
        wait_until(lambda: "state UP" in self.ip(f"link show {interface}"))


class Namespaces(ExitStack):
    """Makes namespaces with unique names, and removes them and their processes on exit."""

    def add(self, label="ns", ipv6=True):
        """Without IPv6 a namespace sends nothing unasked, so packets can be counted exactly."""
        name = f"{unique_name()}-{label}"
        subprocess.run(["ip", "netns", "add", name], check=True)
        self.callback(subprocess.run, ["ip", "netns", "delete", name], check=False)
        namespace = Namespace(name, self)
        if not ipv6:
            setting = "/proc/sys/net/ipv6/conf/default/disable_ipv6"
            with namespace.entered(), suppress(FileNotFoundError), open(setting, "w") as file:
                file.write("1")
        namespace.bring_up("lo")
        return namespace

    def existing(self, name):
        """A namespace that something else made and will remove, such as a lab's."""
        return Namespace(name, self)

    def veth(self, a, b, a_address=None, b_address=None, names=("eth0", "eth0")):
        """Join two namespaces by a veth pair with default offloads, and wait until it is up."""
        a.ip(f"link add {names[0]} type veth peer name {names[1]} netns {b.name}")
        a.bring_up(names[0], a_address)
        b.bring_up(names[1], b_address)
        a.wait_for_carrier(names[0])
        b.wait_for_carrier(names[1])

    def bridge(self, addresses, interface="eth0"):
        """Join {namespace: address} by a bridge `br0` in a new namespace, which is returned.

        The i-th member, from 0, hangs on the bridge's port `port{i}`.
        """
        switch = self.add("switch", ipv6=False)
        switch.ip("link add br0 up type bridge mcast_snooping 0")  # or it sends IGMP of its own
        for index, (member, address) in enumerate(addresses.items()):
            self.veth(member, switch, address, names=(interface, f"port{index}"))
            switch.ip(f"link set port{index} master br0")
        switch.wait_for_carrier("br0")
        return switch
