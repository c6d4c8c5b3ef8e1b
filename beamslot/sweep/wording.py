"""A scenario's keys in words and with their units, for the axes and titles of plots."""

from collections.abc import Mapping, Sequence
from typing import Any

from beamslot.report.names import scheduler_name, shortened
from beamslot.sweep.differences import SCHEDULER
from beamslot.sweep.point import show

_LONGEST_VALUE = 24
_UNITS = {
    **{"gbps": "Gbit/s", "db": "dB", "dbm": "dBm", "dbi": "dBi", "ghz": "GHz", "w": "W"},
    **{"m_s": "m/s", "mm_h": "mm/h", "m": "m", "deg": "degrees", "us": "µs", "s": "s"},
    **{"slots": "slots", "slot": "slot", "bytes": "bytes"},
}
"""By the ending of a key. The first that fits counts."""
_OWN_WORDS = {
    "room.load": ("offered load", "× 2 Gbit/s"),
    "slots": ("length of the run", "slots"),
    "mac.epsilon": ("ε", ""),
    "mac.max_hops": ("most hops in a path", ""),
    "mac.max_frame_slots": ("longest frame", "slots"),
    "mac.overload": ("overload rule", ""),
    "phy.mcs": ("MCS", ""),
    "phy.mui_factor": ("interference factor ρ", ""),
    "phy.rician_k_db": ("Rician K", "dB"),
    "phy.tx_power_dbm": ("transmit power", "dBm"),
}
_PLAIN_TABLES = ("mac", "phy", "room")
"""Their keys are clear without the table's name."""


def in_words(key: str) -> tuple[str, str]:
    """Its name and its unit: `flow.0.rate_gbps` is "flow 0 rate", in "Gbit/s"."""
    if key in _OWN_WORDS:
        return _OWN_WORDS[key]
    *tables, name = key.replace(".*.", ".").split(".")
    ending = next((each for each in _UNITS if name.endswith(f"_{each}")), None)
    if name.endswith("_per_slot"):
        ending = None
    words = name.removesuffix(f"_{ending}").replace("_", " ")
    if tables and tables[0] in _PLAIN_TABLES:
        del tables[0]
    return " ".join([*tables, words]), _UNITS.get(ending or "", "")


def value_labels(key: str, values: Sequence[Any]) -> list[str]:
    """Short, and without a scheduler's folder, as long as that still tells them apart."""
    texts = list(map(show, values))
    short = [shortened(scheduler_name(t) if key == SCHEDULER else t, _LONGEST_VALUE) for t in texts]
    return short if len(set(short)) == len(short) else texts


def settings_label(settings: Mapping[str, Any], vary: Mapping[str, Sequence[Any]]) -> str:
    """A scheduler goes by its name alone. A value that is no number brings its own unit."""
    parts = []
    for key, value in settings.items():
        (name, unit), text = in_words(key), value_labels(key, vary[key])[vary[key].index(value)]
        if key == SCHEDULER:
            parts.append(text)
        else:
            parts.append(f"{name}: {text} {unit if type(value) in (int, float) else ''}".strip())
    return ", ".join(parts)
