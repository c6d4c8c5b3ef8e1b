"""A user's text: the one place where a file is decoded. An encoding is detected, never guessed."""

import codecs
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from phy_model.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_noted: ContextVar[list[Path] | None] = ContextVar("noted", default=None)


@contextmanager
def noting_texts() -> Iterator[list[Path]]:
    """Yields a list that gets each file that `read_text` reads inside the block."""
    paths: list[Path] = []
    before = _noted.set(paths)
    try:
        yield paths
    finally:
        _noted.reset(before)


def read_text(path: Path | str, limit_bytes: int) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and `\\n` line ends."""
    data = _read_bytes(Path(path), limit_bytes)
    if (noted := _noted.get()) is not None:
        noted.append(Path(path))
    encoding = _encoding(data)
    try:
        text = _plain_newlines(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _plain_newlines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text, "
            "so the file is in a legacy code page, damaged, or not text; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: holds NUL bytes, so it is not text; save it as UTF-8 text")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        mode = path.stat().st_mode
        if not (stat.S_ISREG(mode) or stat.S_ISFIFO(mode)):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a socket"
            raise InputError(f"{path}: is {kind}; name a text file")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check the path and its permissions"
        ) from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: is over the limit of {limit_bytes:,} bytes; use a smaller file")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of its ASCII characters.
    even, odd = data[:1024:2], data[1:1024:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _plain_newlines(text: str) -> str:
    # CR CR LF is what Windows makes of CR LF written in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_visible(name: str) -> bool:
    """Printable, but for the joiners that are part of Persian, Indic and emoji spelling."""
    return name.replace("\u200c", "").replace("\u200d", "").isprintable()
