"""Stand-ins for real radios: the air between them, the `iw` command, and RouterOS's REST API."""

import base64
import json
import os
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MTU_BYTES = 1986


class Medium:
    """Joins {namespace: address} by interfaces `wlan0` with the limits of a wil6210.

    Packets pass only between the radios' own addresses, and every `lose_every`-th is lost.
    """

    def __init__(self, net, radios, lose_every=None):
        self.switch = net.bridge(dict.fromkeys(radios), "wlan0")
        for index, (node, address) in enumerate(radios.items()):
            node.ip(f"link set wlan0 address {address} mtu {MTU_BYTES}")
            self.switch.ip(f"link set port{index} mtu {MTU_BYTES}")
        known = "{" + ", ".join(radios.values()) + "}"
        loss = f"numgen inc mod {lose_every} == {lose_every - 1} " if lose_every else None
        rules = [
            "jump obstacle",
            f"ether saddr != {known} drop",
            f"ether daddr != {known} drop",
            *([f"{loss} counter name lost drop"] if loss else []),
            "counter name passed",
        ]
        self._nft(
            "table bridge air {\ncounter lost {}\ncounter passed {}\nchain obstacle {}\n"
            "chain forward {\ntype filter hook forward priority 0\n" + "\n".join(rules) + "\n}\n}"
        )

    def count(self, name):
        """Packets `lost` or `passed` so far."""
        listed = self.switch.run("nft", "--json", "list", "counter", "bridge", "air", name)
        return json.loads(listed.stdout)["nftables"][1]["counter"]["packets"]

    def block(self):
        """Nothing passes, and the interfaces keep their carrier."""
        self._nft("add rule bridge air obstacle drop")

    def unblock(self):
        self._nft("flush chain bridge air obstacle")

    def _nft(self, text):
        self.switch.run("nft", "-f", "-", input=text + "\n")


def station_dump(address, rate="2310.0 MBit/s"):
    return f"Station {address} (on wlan0)\n\ttx bitrate:\t{rate}\n"


class FakeIw:
    """An `iw` in `folder`. Put `.path` in PATH."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self.path = f"{folder}{os.pathsep}{os.environ['PATH']}"

    def prints(self, text):
        self.runs(f"cat <<'END'\n{text}END")

    def runs(self, script):
        draft = self._folder / "draft"
        draft.write_text(f'#!/bin/sh\n[ "$*" = "dev wlan0 station dump" ] || exit 9\n{script}\n')
        draft.chmod(0o755)
        draft.replace(self._folder / "iw")


class RouterOsServer(ThreadingHTTPServer):
    """Answers the monitor request on loopback with `.reply`, or calls `.misbehave(handler)`."""

    def __init__(self, user, password, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        self.login = "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
        self.reply, self.misbehave, self.requests = [], None, []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, body))
        with suppress(ConnectionError):
            if self.server.misbehave:
                self.server.misbehave(self)
            elif self.headers["Authorization"] != self.server.login:
                self.answer(401, '{"error": 401, "message": "Unauthorized"}')
            else:
                self.answer(200, json.dumps(self.server.reply))

    def answer(self, status, text, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
