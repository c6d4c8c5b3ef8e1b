"""Rates of a MikroTik radio, from the w60g monitor of RouterOS's REST API.

The password goes to the given address alone: no proxy is used and no redirect followed. No message
quotes it, or anything else that the radio sent.
"""

import base64
import hashlib
import http.client
import json
import re
import ssl
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

from node_agent.radio.telemetry import TIMEOUT_S, UNKNOWN_RATE_GBPS, TelemetryError
from phy_model.rates import dmg_rate_gbps

_MONITOR = "/rest/interface/w60g/monitor"
_MAX_REPLY_BYTES = 1 << 16
_RATE = re.compile(r"(\d{1,12}(?:\.\d+)?) ?([kmg]?)(bps)?", re.IGNORECASE)
_GBPS_PER_UNIT = {"g": 1.0, "m": 1e-3, "k": 1e-6, "": 1e-9}
_MAX_BARE_GBPS = 20
"""802.11ad runs from 0.0275 to under 10 Gbit/s, so only one unit fits a bare number."""
_REMEDIES = {
    400: "check that w60g= names the radio's 60 GHz interface",
    401: "the user or the password is wrong",
    403: "give the user's group the read, api and rest-api policies",
    404: "the REST API needs RouterOS 7",
}
_PIN = "pin it with fingerprint=, from `/certificate print detail` on the radio"
# OpenSSL's reasons for refusing a certificate.
_UNKNOWN_SIGNER = (2, 18, 19, 20, 21)
_OTHER_NAME = (62, 64)
_OUT_OF_DATE = (9, 10)


class _OtherCertificate(Exception):
    """Not the one that is pinned."""


@dataclass(frozen=True)
class RouterOs:
    url: str
    """The scheme, the host and perhaps a port."""
    user: str
    password: str = field(repr=False)
    w60g: str = "wlan60-1"
    authority: str | None = field(default=None, repr=False)
    """The PEM certificate that signed the radio's. Without it, the system's are trusted."""
    fingerprint: bytes | None = None
    """The SHA-256 of the one certificate that is trusted, whoever signed it."""

    def read(self, timeout_s: float = TIMEOUT_S) -> dict[str, float]:
        try:
            status, body = self._post(timeout_s)
            if status == 200:
                return parse_monitor(json.loads(body))
            cause = f"HTTP status {status}; {_REMEDIES.get(status, 'check url=')}"
        except TimeoutError:
            cause = f"no answer in {timeout_s:g} s"
        except ssl.SSLCertVerificationError as error:
            cause = self._why_distrusted(error)
        except _OtherCertificate:
            cause = "its certificate is not the one that fingerprint= names; check which is in use"
        except OSError as error:
            cause = error.strerror or "the connection broke"
        except (http.client.HTTPException, ValueError, RecursionError):
            cause = "the reply is not that of a w60g monitor; check url="
        raise TelemetryError(f"cannot read the radio at {self.url}: {cause}")

    @cached_property
    def tls(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cadata=self.authority)
        if self.fingerprint:  # `_post` checks that instead, before it sends anything
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        elif self.authority:
            # From 3.13, Python asks for extensions that a home-made authority may well lack.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context

    def _why_distrusted(self, error: ssl.SSLCertVerificationError) -> str:
        if error.verify_code in _OTHER_NAME:
            host = urlsplit(self.url).hostname
            return (
                f"its certificate has no subjectAltName for {host}, and a common name does not "
                f"count; make one with that subject-alt-name, or {_PIN}"
            )
        remedy = _PIN
        if error.verify_code in _UNKNOWN_SIGNER:
            remedy = f"name the one that signed it with ca-file=, or {_PIN}"
        elif error.verify_code in _OUT_OF_DATE:
            remedy = f"set the radio's clock and make a new one, or {_PIN}"
        return f"its certificate is not trusted ({error.verify_message}); {remedy}"

    def _post(self, timeout_s: float) -> tuple[int, bytes]:
        scheme, host, *_ = urlsplit(self.url)
        connection = (
            http.client.HTTPSConnection(host, timeout=timeout_s, context=self.tls)
            if scheme == "https"
            else http.client.HTTPConnection(host, timeout=timeout_s)
        )
        login = f"{self.user}:{self.password}".encode(errors="surrogateescape")
        headers = {
            "Authorization": f"Basic {base64.b64encode(login).decode()}",
            "Content-Type": "application/json",
        }
        with closing(connection):
            connection.connect()
            if self.fingerprint and self.fingerprint != _fingerprint_of(connection.sock):
                raise _OtherCertificate
            request = json.dumps({"numbers": self.w60g, "once": ""})
            connection.request("POST", _MONITOR, request, headers)
            with connection.getresponse() as response:
                return response.status, response.read(_MAX_REPLY_BYTES)


def _fingerprint_of(peer: object) -> bytes | None:
    certificate = peer.getpeercert(binary_form=True) if isinstance(peer, ssl.SSLSocket) else None
    return hashlib.sha256(certificate).digest() if certificate else None


def parse_monitor(reply: object) -> dict[str, float]:
    """Gbit/s to each connected peer. Raises ValueError for anything but a monitor's reply."""
    rates = {}
    for entry in reply if isinstance(reply, list) else [reply]:
        if not isinstance(entry, dict) or "connected" not in entry:
            raise ValueError("not a monitor entry")
        if str(entry["connected"]).lower() not in ("true", "yes"):
            continue
        peers = _per_peer(entry, "remote-address", "remote")
        unknown = [""] * len(peers)
        schemes = _per_peer(entry, "tx-mcs", "mcs") or unknown
        phy_rates = _per_peer(entry, "tx-phy-rate", "phy-rate") or unknown
        for peer, mcs, phy_rate in zip(peers, schemes, phy_rates, strict=True):
            exact_gbps = dmg_rate_gbps(int(mcs)) if mcs.isdecimal() else None
            rates[peer.lower()] = exact_gbps or _rounded_gbps(phy_rate) or UNKNOWN_RATE_GBPS
    return rates


def _per_peer(entry: dict[str, object], name: str, other_name: str) -> list[str]:
    """An access point gives one value a peer, as an array or joined by commas."""
    value = entry.get(name, entry.get(other_name))
    if value is None or value == "":
        return []
    return [
        str(one).strip() for one in (value if isinstance(value, list) else str(value).split(","))
    ]


def _rounded_gbps(text: str) -> float | None:
    match = _RATE.fullmatch(text)
    if match is None:
        return None
    number, prefix, bps = match.groups()
    units = [_GBPS_PER_UNIT[prefix.lower()]] if prefix or bps else _GBPS_PER_UNIT.values()
    return next((gbps for unit in units if (gbps := float(number) * unit) < _MAX_BARE_GBPS), None)
