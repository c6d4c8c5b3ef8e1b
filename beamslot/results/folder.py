"""A run's folder. Each file appears whole or not at all, and no earlier run is lost unasked."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import msgspec

from beamslot.results.recorded import TABLES, partial_path, read_table, table_path
from beamslot.results.result import FORMAT, Result
from beamslot.results.trace import Trace
from phy_model.errors import InputError, StoreError
from phy_model.text import read_text

if TYPE_CHECKING:
    from pandas import DataFrame

RESULT, TRACE, SCENARIO = "result.json", "trace.json", "scenario.toml"
REPORT = "report.html"
SWEEP_MANIFEST = "sweep.json"
"""What marks a folder as a sweep's, and not a run's."""
_HEADER = b"# Written by beamslot: this run's scenario, with its defaults filled in.\n"
_MAX_FILE_BYTES = 512 * 2**20

_T = TypeVar("_T")


class StoredRun(NamedTuple):
    result: Result
    trace: Trace
    scenario_path: Path

    def table(self, name: str) -> "DataFrame":
        """A table that the run recorded, such as "packets", or the result's "flows"."""
        if name == "flows":
            return self.result.table()
        ends = [(flow.source, flow.destination) for flow in self.result.flows]
        return read_table(self.scenario_path.parent, name, ends)

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


class _Versioned(msgspec.Struct):
    format: int


def write_atomically(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise StoreError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def to_json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Makes the folder, and keeps other runs and sweeps out. Even `kill -9` lets go of it."""
    with _refusing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder} is in use by another run; wait for that to end, "
                "or choose another folder for --out"
            ) from None
        except OSError:
            pass  # some network file systems cannot lock a folder
        yield
    finally:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing is not enough after a fork
        os.close(descriptor)


@contextmanager
def _refusing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose another folder for --out"
        ) from None


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuses now what would fail, or destroy results, when the run ends."""
    with _refusing(folder):
        _check_contents(folder, overwrite)
        with lock_folder(folder):
            tempfile.TemporaryFile(dir=folder).close()


def _check_contents(folder: Path, overwrite: bool) -> None:
    taken = [name for name in (RESULT, TRACE, SCENARIO) if (folder / name).exists()]
    if taken == [SCENARIO] and not _HEADER.startswith(_first_line(folder / SCENARIO)):
        raise InputError(
            f"{folder / SCENARIO} is not an earlier run's, and this run would replace it; "
            "choose another folder for --out"
        )
    taken += [path.name for name in TABLES if (path := table_path(folder, name)).exists()]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds {taken[0]}; choose another folder for --out, "
            "or pass --overwrite to replace it (in Python, overwrite=True)"
        )


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(len(_HEADER))


@contextmanager
def claim_folder(folder: Path, scenario_toml: str, overwrite: bool) -> Iterator[None]:
    """Holds the folder for one run, which stores its results inside the block."""
    with lock_folder(folder):
        with _refusing(folder):
            _check_contents(folder, overwrite)
            for name in (RESULT, TRACE, REPORT) if overwrite else ():
                (folder / name).unlink(missing_ok=True)
            for name in TABLES if overwrite else ():
                table_path(folder, name).unlink(missing_ok=True)
                partial_path(folder, name).unlink(missing_ok=True)
            write_atomically(folder / SCENARIO, _HEADER + scenario_toml.encode())
        yield


def store_run(folder: Path, result: Result, trace: Trace) -> None:
    try:
        write_atomically(folder / TRACE, msgspec.json.encode(trace))
        write_atomically(folder / RESULT, to_json(result))
    except StoreError as error:
        error.result = result
        raise


def mark_failed(folder: Path, error: str) -> Result | None:
    """For a run whose PNC died. Returns its last checkpoint, if the folder holds one."""
    with suppress(InputError, OSError):
        for name in RESULT, TRACE:
            for half_written in folder.glob(f".{name}.*.tmp"):
                half_written.unlink()
        result = load_result(folder)
        if result.status == "running":  # else it is an earlier run's, or a finished one
            failed = msgspec.structs.replace(result, status="failed", error=error)
            write_atomically(folder / RESULT, to_json(failed))
            return failed
    return None


def load_result(folder: Path) -> Result:
    if folder.is_file() or not (folder / RESULT).is_file():
        raise InputError(_why_it_is_no_run(folder))
    return _load(folder / RESULT, Result)


def _why_it_is_no_run(path: Path) -> str:
    if path.is_file() and (path.parent / RESULT).is_file():
        return f"{path} is a file; name the run's folder, as in {path.parent}"
    if path.is_file():
        return (
            f"{path} is a file; name a run's folder, "
            "which `beamslot simulate SCENARIO --out DIR` makes"
        )
    if (path / SWEEP_MANIFEST).is_file():
        return (
            f"{path} has no {RESULT}, because it is a sweep; see its CSV files and plots, "
            "or store one run with `beamslot simulate SCENARIO --out DIR`"
        )
    return f"{path} has no {RESULT}; name a folder that a run wrote with --out"


def load_run(folder: str | Path) -> StoredRun:
    folder = Path(folder)
    return StoredRun(load_result(folder), _load(folder / TRACE, Trace), folder / SCENARIO)


def _load(path: Path, kind: type[_T]) -> _T:
    text = read_text(path, _MAX_FILE_BYTES)
    with suppress(msgspec.DecodeError):
        if (found := msgspec.json.decode(text, type=_Versioned).format) != FORMAT:
            raise InputError(
                f"{path} has format {found}, and this beamslot reads format {FORMAT}; "
                "upgrade beamslot"
            )
    try:
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged ({error}); restore it, or run again") from None
