"""For comparing what runs and sweeps give."""

import csv

from msgspec.structs import replace


def without_host(result):
    """All of a result that follows from its scenario and its seed."""
    return replace(result, host=None)


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
