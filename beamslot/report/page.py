"""The report: one HTML file that asks nothing of the network, in which users' text stays text."""

import base64
import hashlib
import logging
import math
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import msgspec
from markupsafe import Markup

from beamslot.report import style
from beamslot.report.charts import course, delays, flows, links, totals
from beamslot.report.charts.layout import rate_unit
from beamslot.report.frames import FEW_NODES, make_film
from beamslot.report.names import route, scheduler_name
from beamslot.report.runs import Run, read_runs
from beamslot.results.folder import REPORT
from beamslot.results.result import FlowResult
from phy_model.errors import InputError

MAX_RUNS = len(style.COLOURS)
MAX_BEAMS = 60_000
"""In a whole page. With the rest of their frames they take about 3 MB."""
MAX_ROWS = 200

_log = logging.getLogger(__name__)


def write_report(folders: Sequence[str | Path], out: str | Path | None = None) -> Path:
    """Writes to `out`, or else to `report.html` in the first folder, and returns that path."""
    if not 1 <= len(folders) <= MAX_RUNS:
        raise InputError(
            f"a report compares 1 to {MAX_RUNS} runs, not {len(folders)}; "
            "use `beamslot sweep` for more"
        )
    path = Path(folders[0], REPORT) if out is None else Path(out)
    style.check_target(path, "--out", ("html", "htm"))
    runs = read_runs([Path(folder) for folder in folders])
    for run in runs:
        for note in run.notes:
            _log.warning("%s: %s", run.label, note)
    style.save(path, _html(runs).encode(errors="replace"), "--out")
    return path


def _html(runs: Sequence[Run]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("beamslot.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.filters.update(
        number=_number,
        route=route,
        scheduler=scheduler_name,
        flow=delays.flow_label,
        event=course.event_label,
    )
    script = files("beamslot.report").joinpath("assets/viewer.js").read_text("utf-8")
    unit, per_gbps = rate_unit(runs)
    with style.styled(9):
        return pages.get_template("page.html").render(
            runs=runs,
            course=course,
            delays=delays,
            flows=flows,
            links=links,
            totals=totals,
            colours=style.COLOURS,
            max_rows=MAX_ROWS,
            rate_unit=unit,
            per_gbps=per_gbps,
            film_of=lambda run: _film(run, MAX_BEAMS // len(runs)),
            listed_flows=_listed_flows,
            differences=_differences(runs),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


def _film(run: Run, max_beams: int) -> object:
    letters_across = 46 if len(run.trace.nodes) <= FEW_NODES else 60
    film = make_film(run.floor, run.trace.frames, letters_across, max_beams, run.result.slots)
    return msgspec.to_builtins(film)


def _number(value: float | None, decimals: int = 0) -> str:
    """A small value keeps two digits, so that it does not read as none."""
    if value is None:
        return "–"
    if decimals and 0 < abs(value) < 10 ** (1 - decimals):
        decimals = 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{decimals}f}"


def _listed_flows(run: Run) -> list[tuple[int, FlowResult]]:
    """Those that offered most, in their own order."""
    busiest = sorted(enumerate(run.result.flows), key=lambda each: -each[1].offered)[:MAX_ROWS]
    return sorted(busiest, key=lambda each: each[0])


def _differences(runs: Sequence[Run]) -> dict[str, list[str]]:
    """Each key of the scenarios that differs, with each run's value. Lists get a letter a kind."""
    documents: list[dict[str, Any] | None] = []
    for run in runs:
        document = run.scenario.model_dump(mode="json", by_alias=True) if run.scenario else None
        if document:
            document["mac"]["scheduler"] = scheduler_name(run.result.scheduler)
            for table in ("mac", "phy", "mobility"):
                document |= {f"{table}.{k}": v for k, v in (document.pop(table) or {}).items()}
        documents.append(document)
    found = {}
    for key in dict.fromkeys(key for document in documents for key in document or ()):
        values = [document.get(key) for document in documents if document]
        kinds = [value for number, value in enumerate(values) if value not in values[:number]]
        if len(kinds) > 1:
            found[key] = [_shown(each.get(key), kinds) if each else "unknown" for each in documents]
    return found


def _shown(value: object, kinds: list[object]) -> str:
    if isinstance(value, list) and (not value or isinstance(value[0], dict)):
        return f"{len(value):,} (set {chr(ord('A') + kinds.index(value))})"
    return "unset" if value is None else str(value)
