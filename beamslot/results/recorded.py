"""Where a run's tables are, and reading one as a DataFrame."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from beamslot.extras import import_extra
from phy_model.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

TABLES = ("packets", "frames", "transmissions", "links")
FLOW_NUMBERS = b"beamslot.flows"
"""A key of the file's metadata: the number in the file of each of the result's flows."""
_PACKET_ORDER = ["flow", "arrival_slot", "outcome", "delay_slots", "size_bytes"]


def table_path(folder: Path, name: str) -> Path:
    return folder / "records" / f"{name}.parquet"


def partial_path(folder: Path, name: str) -> Path:
    """Where the table grows. Parquet cannot be read until it is closed."""
    return table_path(folder, name).with_name(f".{name}.partial")


def chosen_tables(record: str | Iterable[str] | None, out: object) -> tuple[str, ...]:
    """Checks `--record`, and that it can be carried out. An item may list several with commas."""
    items = [record] if isinstance(record, str) else record or ()
    names = {name.strip().lower() for item in items for name in str(item).split(",")}
    for name in sorted(names.difference(TABLES)):
        raise InputError(f"--record: there is no table {name!r}; use {', '.join(TABLES)}")
    if names and not out:
        raise InputError(
            "--record stores its tables with the run; give a folder with --out (in Python, out=)"
        )
    if names:
        import_extra("pyarrow", "pandas", "--record")
    return tuple(name for name in TABLES if name in names)


def read_table(folder: Path, name: str, ends: Sequence[tuple[str, str]]) -> "DataFrame":
    """`ends` has the source and the destination of each of the result's flows."""
    path = table_path(folder, name)
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; use one of {', '.join(TABLES)}")
    pandas = import_extra("pandas", "pandas", "table()")
    parquet = import_extra("pyarrow.parquet", "pandas", "table()")
    if not path.exists():
        why = "has not closed" if partial_path(folder, name).exists() else "did not record"
        raise InputError(
            f"the run in {folder} {why} the table {name}; run to the end with --record {name} "
            f'(in Python, record=["{name}"])'
        )
    try:
        with parquet.ParquetFile(path) as file:
            numbers = json.loads(file.metadata.metadata[FLOW_NUMBERS])
            table: DataFrame = file.read().to_pandas()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it, or run again") from None
    if "flow" in table:
        table["flow"] = pandas.Index(numbers, dtype="int64").get_indexer(table["flow"])
    if name == "packets":
        table = table.astype({"delay_slots": float}).sort_values(_PACKET_ORDER, ignore_index=True)
        for place, column in enumerate(("source", "destination")):
            by_flow = pandas.array([pair[place] for pair in ends], dtype="str")
            table.insert(1 + place, column, by_flow.take(table["flow"].to_numpy()))
    return table
