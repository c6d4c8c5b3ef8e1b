"""CURVE keys. Each party has one private file, which also holds the public keys that it trusts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
import zmq

from phy_model.errors import InputError
from phy_model.text import read_text
from pnc.protocol.addresses import Address

Role = Literal["pnc", "node", "ctl"]
Z85 = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}\Z")]


class Key(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    format: Literal[1]
    role: Role
    name: str = ""
    secret: Z85
    pnc: Z85
    ctl: Z85 | None = None
    nodes: dict[str, Z85] = {}

    def __repr__(self) -> str:
        return f"Key(role={self.role!r}, name={self.name!r})"

    @property
    def public(self) -> bytes:
        return zmq.curve_public(self.secret.encode())


class _KeyPair(NamedTuple):
    public: str
    secret: str


def make_keys(names: Sequence[str]) -> list[Key]:
    """For the PNC, for `ctl`, and for each node."""
    pnc, ctl, *nodes = (
        _KeyPair(*(half.decode() for half in zmq.curve_keypair())) for _ in range(len(names) + 2)
    )
    public = {name: pair.public for name, pair in zip(names, nodes, strict=True)}
    return [
        Key(format=1, role="pnc", secret=pnc.secret, pnc=pnc.public, ctl=ctl.public, nodes=public),
        Key(format=1, role="ctl", secret=ctl.secret, pnc=pnc.public),
        *(
            Key(format=1, role="node", name=name, secret=pair.secret, pnc=pnc.public)
            for name, pair in zip(names, nodes, strict=True)
        ),
    ]


def write_key(path: Path, key: Key) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "wb") as file:
            file.write(msgspec.json.format(msgspec.json.encode(key)) + b"\n")
    except OSError:
        path.unlink()
        raise


def read_key(path: Path, role: Role) -> Key:
    try:
        key = msgspec.json.decode(read_text(path, 2**20), type=Key)
        for text in key.secret, key.pnc, *key.nodes.values():
            zmq.curve_public(text.encode())  # not every 40 characters of Z85 are a key
    except (msgspec.DecodeError, zmq.ZMQError):
        raise InputError(
            f"{path} is not a key of format 1; copy it again from the output of `beamslot keys`"
        ) from None
    if path.stat().st_mode & 0o007:
        raise InputError(f"other users can read {path}; run: chmod 600 {path}")
    if key.role != role:
        raise InputError(f"{path} is a {key.role} key; give --key a {role} key")
    return key


def require_protection(address: Address, key: Key | None, insecure: bool) -> None:
    if key and insecure:
        raise InputError("--key and --insecure contradict each other; keep one")
    if not (address.is_local or key or insecure):
        raise InputError(
            f"{address} is beyond loopback; pass --key with a file from `beamslot keys`, "
            "or --insecure to let anyone on that network join and control the run"
        )
