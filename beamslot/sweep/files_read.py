"""Notes the files that a run reads, so that a resumed sweep notices a change in any of them.

A scenario does not name them all. A trace names one file, and its reader opens the neighbours; a
user's scheduler imports a module, or opens a table. So they are noted as they are opened.
"""

import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from msgspec import Struct

from beamslot.display.logs import PACKAGES
from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room
from beamslot.sweep.fingerprint import file_digest
from phy_model.text import noting_texts

_SYSTEM_FOLDERS = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")


class FileRead(Struct, frozen=True):
    path: str
    from_sweep: str
    """Relative to the sweep's folder, so that a study can be moved or copied as a whole."""
    digest: str

    def changed_at(self, sweep_folder: Path) -> Path | None:
        """Where the file is now, if it differs. One that is gone may just have been moved."""
        places = Path(os.path.normpath(sweep_folder.absolute() / self.from_sweep)), Path(self.path)
        found = next((place for place in places if place.is_file()), None)
        return found if found and file_digest(found) != self.digest else None


def room_files(scenario: Scenario) -> list[Path]:
    """Builds the room, and returns the files that this took."""
    with noting_texts() as paths:
        build_room(scenario)
    return list(dict.fromkeys(path.absolute() for path in paths))


def digest_of(files: Iterable[Path]) -> str:
    """Of their contents, not their places. Empty for no files."""
    contents = "".join(map(file_digest, files))
    return contents and hashlib.sha256(contents.encode()).hexdigest()


class Watcher:
    """Sees what a worker's process reads of its user's files. Python's own are left out."""

    def __init__(self) -> None:
        self._opened: set[Path] | None = None
        self._modules: dict[Path, str] = {}
        """A module is loaded once, so its first digest is the one that counts."""
        sys.addaudithook(self._on_event)

    @contextmanager
    def watching(self) -> Iterator[set[Path]]:
        self._opened = set()
        try:
            yield self._opened
        finally:
            self._opened = None

    def describe(self, opened: Iterable[Path], sweep_folder: Path) -> list[FileRead]:
        """These files, and the user's modules that this process has imported."""
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if name != "__main__" and isinstance(file, str) and _is_users(file):
                self._modules.setdefault(Path(file), file_digest(Path(file)))
        digests = {path: file_digest(path) for path in opened if _is_users(str(path))}
        return [
            FileRead(str(path), os.path.relpath(path, sweep_folder), digest)
            for path, digest in sorted((digests | self._modules).items())
        ]

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and self._opened is not None:
            path, _, flags = arguments
            if not isinstance(path, int) and flags & os.O_ACCMODE == os.O_RDONLY:
                self._opened.add(Path(os.fsdecode(path)).absolute())


def _is_users(file: str) -> bool:
    return not file.startswith(_installed()) and not file.endswith(".pyc") and os.path.isfile(file)


@cache
def _installed() -> tuple[str, ...]:
    folders: list[str | Path] = [
        *_SYSTEM_FOLDERS,
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        *(Path(__file__).parents[2] / package for package in PACKAGES),
    ]
    return tuple(os.path.join(folder, "") for folder in folders)
