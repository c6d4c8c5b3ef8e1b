"""Writes `validation.md` and its pictures. The words are in `template.md`."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from statistics import fmean
from string import Template
from typing import NamedTuple

from beamslot.report.style import render, save, styled
from beamslot.validation import figures
from beamslot.validation.goodput import Goodput, compare_goodput
from beamslot.validation.path_loss import PathLoss, compare_path_loss
from beamslot.validation.talon import TalonRun, compare_talon
from beamslot.validation.thresholds import Threshold, compare_thresholds


class Comparisons(NamedTuple):
    path_loss: list[PathLoss]
    goodput: list[Goodput]
    thresholds: list[Threshold]
    talon: list[TalonRun]


def compare(data_folder: Path) -> Comparisons:
    path_loss = compare_path_loss(data_folder)
    return Comparisons(path_loss, compare_goodput(), compare_thresholds(), compare_talon())


def write_page(found: Comparisons, folder: Path) -> Path:
    with styled(font_points=7):
        pictures = {
            "goodput": figures.draw_goodput(found.goodput),
            "path-loss": figures.draw_path_loss(found.path_loss),
            "thresholds": figures.draw_thresholds(found.thresholds),
            "talon": figures.draw_talon(found.talon),
        }
        for name, figure in pictures.items():
            save(folder / "images" / f"validation-{name}.png", render(figure, "png"), "--out")
    save(folder / "validation.md", page_text(found).encode(), "--out")
    return folder / "validation.md"


def page_text(found: Comparisons) -> str:
    distances_m = [row.distance_m for row in found.path_loss]
    talon = [
        (row.label, f"{row.measured_gbps:.2f}", f"{row.our_gbps:.2f}", f"{row.ratio:.2f}")
        for row in found.talon
    ]
    return Template(Path(__file__).with_name("template.md").read_text("utf-8")).substitute(
        summary=_rows(summary(found)),
        goodput=_rows(_goodput_rows(found.goodput)),
        goodput_runs=len(found.goodput),
        geometries=len(found.path_loss),
        distances=f"{min(distances_m):g} to {max(distances_m):g} m",
        talon=_rows(talon),
    )


def summary(found: Comparisons) -> list[tuple[str, str, str]]:
    """Each quantity, what it is compared with, and the error."""
    worst_percent = max(abs(row.error_percent) for row in found.goodput)
    loss_db = [row.error_db for row in found.path_loss]
    rms_db = math.sqrt(fmean(error**2 for error in loss_db))
    gaps_db = [row.error_db for row in found.thresholds]
    clear = [row.ratio for row in found.talon if not row.has_person]
    behind = next(row.ratio for row in found.talon if row.has_person)
    return [
        ("Goodput", "ns-3's WiGig module", f"Ours is within {worst_percent:.2f} %"),
        (
            "Path loss",
            "Terragraph sounders on drones",
            f"Measured less ours has a mean of {fmean(loss_db):+.2f} dB, "
            f"and an RMS of {rms_db:.2f} dB",
        ),
        (
            "MCS thresholds",
            "Terragraph's acceptance limits",
            f"Ours are {min(gaps_db):.1f} to {max(gaps_db):.1f} dB more hopeful, "
            f"and {fmean(gaps_db):.1f} dB on average",
        ),
        (
            "TCP throughput",
            "Two Talon AD7200 routers",
            f"Ours is {min(clear):.1f} to {max(clear):.1f} times theirs in the clear, "
            f"and {behind:.1f} times behind a person",
        ),
    ]


def _goodput_rows(rows: Sequence[Goodput]) -> Iterable[Sequence[str]]:
    for name, group in groupby(rows, figures.aggregation_name):
        runs = list(group)
        errors, fastest = [run.error_percent for run in runs], runs[-1]
        spread = f"{min(errors):+.2f} to {max(errors):+.2f} %"
        yield name, f"{fastest.ns3_mbps:,.0f}", f"{fastest.our_mbps:,.0f}", spread


def _rows(rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
