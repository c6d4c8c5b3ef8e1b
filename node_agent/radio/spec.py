"""The `--radio` option. A password is never part of it, and never part of a message about it."""

import math
import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from node_agent.radio.iw import Iw
from node_agent.radio.telemetry import RateSource
from phy_model.errors import InputError
from phy_model.text import read_text

PASSWORD_VARIABLE = "BEAMSLOT_ROUTEROS_PASSWORD"

_REQUIRED = ("peer", "interface", "mac", "rate")
_OPTIONAL = ("max-rate", "grace-ms")
_ROUTEROS_REQUIRED = ("url", "user", "remote")
_ROUTEROS = (*_ROUTEROS_REQUIRED, "password-file", "w60g", "ca-file", "fingerprint")
_EXAMPLE = "peer=B,interface=wlan0,mac=02:00:00:00:00:02,rate=iw"
_MIN_GBPS, _MAX_GBPS = 0.001, 100
_MAX_FILE_BYTES = 1 << 20


@dataclass(frozen=True)
class RadioSpec:
    """This end of one radio hop."""

    peer: str
    interface: str
    mac: bytes
    """Of the interface at the neighbour's end."""
    source: RateSource | None
    """None for a fixed rate."""
    station: str
    """The address by which the source knows the neighbour's radio."""
    max_rate_gbps: float
    """Caps what the source reports. With no source, it is the rate."""
    grace_s: float
    """How long a burst may be silent before the rest of it counts as lost."""


def parse_radio(text: str) -> RadioSpec:
    try:
        return _spec(_fields(text))
    except InputError as error:
        raise InputError(f"--radio: {error}") from None


def _fields(text: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for part in re.split(r",(?=\s*[\w-]+\s*=)", text.strip(", ")):
        key, equals, value = (word.strip() for word in part.partition("="))
        if not equals or not re.fullmatch(r"[\w-]+", key):
            raise InputError(f"write KEY=VALUE pairs joined by commas, as in {_EXAMPLE}")
        if key == "password":
            raise InputError(
                "every user can read a command line, so it takes no password; "
                f"use password-file=PATH, or set {PASSWORD_VARIABLE}"
            )
        if key not in (known := _REQUIRED + _OPTIONAL + _ROUTEROS):
            raise InputError(f"unknown key {key!r}; choose from {', '.join(known)}")
        if key in fields:
            raise InputError(f"{key}= is given twice; repeat --radio for each neighbour")
        if not value:
            raise InputError(f"{key}= has no value; give it one")
        fields[key] = value
    if missing := [f"{key}=" for key in _REQUIRED if key not in fields]:
        raise InputError(f"add {' and '.join(missing)}, as in {_EXAMPLE}")
    return fields


def _spec(fields: dict[str, str]) -> RadioSpec:
    mac = station = _address(fields, "mac")
    max_rate_gbps = math.inf
    if "max-rate" in fields:
        max_rate_gbps = _number(fields, "max-rate", _MIN_GBPS, _MAX_GBPS, "Gbit/s")
    source: RateSource | None = None
    if fields["rate"].lower() == "routeros":
        source, station = _routeros(fields), _address(fields, "remote")
    elif unused := [key for key in _ROUTEROS if key in fields]:
        raise InputError(f"{unused[0]}= goes with rate=routeros only; remove it, or change rate=")
    elif fields["rate"].lower() == "iw":
        source = Iw(fields["interface"])
    else:
        fixed_gbps = _number(fields, "rate", _MIN_GBPS, _MAX_GBPS, "Gbit/s, or iw, or routeros")
        max_rate_gbps = min(max_rate_gbps, fixed_gbps)
    grace_ms = _number({"grace-ms": "20"} | fields, "grace-ms", 1, 1000, "milliseconds")
    return RadioSpec(
        peer=unicodedata.normalize("NFC", fields["peer"]),
        interface=fields["interface"],
        mac=mac,
        source=source,
        station=station.hex(":"),
        max_rate_gbps=max_rate_gbps,
        grace_s=grace_ms / 1000,
    )


def _number(fields: dict[str, str], key: str, low: float, high: float, unit: str) -> float:
    with suppress(ValueError):
        if low <= (number := float(fields[key])) <= high:
            return number
    raise InputError(f"{key}={fields[key]} is not valid; give {low:g} to {high:g} {unit}")


def _address(fields: dict[str, str], key: str) -> bytes:
    text = fields[key]
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text):
        raise InputError(f"{key}={text} is not a MAC address; write it as 02:00:00:00:00:02")
    address = bytes.fromhex(re.sub("[:-]", "", text))
    if address[0] & 1 or not any(address):
        raise InputError(f"{key}={text} is not one station's address; give the neighbour's own")
    return address


def _routeros(fields: dict[str, str]) -> RateSource:
    from node_agent.radio.routeros import RouterOs  # HTTP and TLS are slow to import

    if missing := [f"{key}=" for key in _ROUTEROS_REQUIRED if key not in fields]:
        raise InputError(f"rate=routeros needs {' and '.join(missing)}; see --help")
    if ":" in fields["user"]:
        raise InputError("user= takes a name alone; give the password with password-file=")
    source = RouterOs(
        _url(fields["url"]),
        fields["user"],
        _password(fields.get("password-file")),
        fields.get("w60g", RouterOs.w60g),
        _read(fields["ca-file"]) if "ca-file" in fields else None,
        _fingerprint(fields["fingerprint"]) if "fingerprint" in fields else None,
    )
    trust = [f"{key}=" for key in ("ca-file", "fingerprint") if key in fields]
    if len(trust) > 1:
        raise InputError("ca-file= and fingerprint= both say what to trust; keep one")
    if trust and source.url.startswith("http:"):
        raise InputError(f"{trust[0]} has no effect on plain HTTP; start url= with https://")
    if source.authority is not None:
        with suppress(OSError, TypeError, ValueError):
            if source.authority and source.tls:
                return source
        raise InputError(f"{fields['ca-file']}: holds no certificate; export it as PEM")
    return source


def _fingerprint(text: str) -> bytes:
    digits = re.sub(r'[\s:"]', "", text)
    if not re.fullmatch(r"[0-9a-fA-F]{64}", digits):
        raise InputError(
            "fingerprint= is not a certificate's SHA-256; give the 64 hexadecimal digits that "
            "`/certificate print detail` shows on the radio"
        )
    return bytes.fromhex(digits)


def _url(text: str) -> str:
    if "@" in text:
        raise InputError("url= takes no user or password; use user= and password-file=")
    with suppress(ValueError):
        url = urlsplit(text)
        host = re.fullmatch(r"[\w.:%-]+", url.hostname or "", re.ASCII)
        bare = url.path.rstrip("/") in ("", "/rest") and not url.query
        if url.scheme in ("http", "https") and host and bare and url.port != 0:
            return f"{url.scheme}://{url.netloc}"
    raise InputError("url= is not a radio's address; write it as https://192.168.88.2")


def _password(path: str | None) -> str:
    if path is None:
        if PASSWORD_VARIABLE not in os.environ:
            raise InputError(f"rate=routeros needs password-file=PATH, or {PASSWORD_VARIABLE} set")
        return os.environ[PASSWORD_VARIABLE]
    lines = [line.strip() for line in _read(path).split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{path}: has {len(lines)} lines of text; put the password alone in it")
    return lines[0]


def _read(path: str) -> str:
    return read_text(Path(os.path.expanduser(path)), _MAX_FILE_BYTES)
