"""`pipelined` with real traffic, in a room whose direct link is far slower than its relays."""

import hashlib
import random
import subprocess
import sys

import pytest

from beamslot.testing import Piconet
from tests.namespaces import answered

DIAMOND = """
mac.scheduler = "pipelined"
node = [{ name = "A" }, { name = "B" }, { name = "R" }, { name = "S" }]
link = [
    { between = ["A", "B"], rate_gbps = 0.02 },
    { between = ["A", "R"], rate_gbps = 0.2 },
    { between = ["R", "B"], rate_gbps = 0.2 },
    { between = ["A", "S"], rate_gbps = 0.2 },
    { between = ["S", "B"], rate_gbps = 0.2 },
]
"""
RECEIVER = """
import hashlib, socket
with socket.create_server(("", 5000)) as server:
    print(flush=True)
    print(hashlib.file_digest(server.accept()[0].makefile("rb"), "sha256").hexdigest())
"""
SENDER = "import socket, sys; socket.create_connection(('B', 5000)).sendfile(sys.stdin.buffer)"


@pytest.mark.root
@pytest.mark.tools("ip", "ping")
def test_ping_and_tcp_arrive_whole_over_the_programs_routes(tmp_path):
    (tmp_path / "diamond.toml").write_text(DIAMOND)
    data = random.Random(1).randbytes(5_000_000)
    (tmp_path / "file").write_bytes(data)
    with Piconet(tmp_path / "diamond.toml", namespaces=True) as net:
        pings = net.run("A", "ping", "-c5", "-i0.01", "-w50", "B").stdout
        receiver = net.spawn("B", sys.executable, "-Sc", RECEIVER, stdout=subprocess.PIPE)
        receiver.stdout.readline()
        with (tmp_path / "file").open("rb") as file:
            net.spawn("A", sys.executable, "-Sc", SENDER, stdin=file).wait(120)
        digest = receiver.communicate(timeout=120)[0].decode().strip()
        result = net.finish()
    assert answered(pings)[:5] == [1, 2, 3, 4, 5]
    assert digest == hashlib.sha256(data).hexdigest()
    (flow,) = (f for f in result.flows if (f.source, f.destination) == ("A", "B"))
    assert {"ARB", "ASB"} <= {"".join(use.path) for use in flow.paths}
