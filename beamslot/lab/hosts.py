"""The hosts file that makes node names resolve inside a lab.

A name is listed only if it is sure to resolve to its own node.
"""

import socket
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path


def hosts_lines(addresses: Mapping[str, str]) -> dict[str, str]:
    """The line for each node whose name can be a host name."""
    spellings = {name: _spellings(name) for name in addresses}
    uses = Counter(word for words in spellings.values() for word in {w.lower() for w in words})
    return {
        name: f"{addresses[name]}\t{' '.join(words)}\n"
        for name, words in spellings.items()
        if words and all(uses[word.lower()] == 1 for word in words)  # look-ups ignore case
    }


def machine_hosts(without: Iterable[str]) -> bytes:
    """The machine's own hosts file, less the names that now mean nodes."""
    try:
        lines = Path("/etc/hosts").read_bytes().splitlines()
    except OSError:
        lines = [b"127.0.0.1 localhost"]
    taken = {name.encode().lower() for name in without}
    entries = (
        [word for word in line.partition(b"#")[0].split() if word.lower() not in taken]
        for line in lines
    )
    return b"".join(b" ".join(words) + b"\n" for words in entries if len(words) > 1)


def _spellings(name: str) -> list[str]:
    """The name, and the ASCII form that many programs look up for an accented one."""
    words = [name]
    with suppress(UnicodeError):
        words.append(name.encode("idna").decode())
    if any(map(_is_misread, words)):
        return []
    return list(dict.fromkeys(words))


def _is_misread(word: str) -> bool:
    with suppress(OSError):
        socket.inet_aton(word)  # "7" is the address 0.0.0.7
        return True
    return word.lower() == "localhost" or any(c.isspace() or c in "#:" for c in word)
