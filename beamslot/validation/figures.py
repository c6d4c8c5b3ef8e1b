"""A picture of each comparison: both sets of figures on the left, and the error on the right."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamslot.report.style import COLOURS, GREY
from beamslot.validation.goodput import Goodput
from beamslot.validation.path_loss import PathLoss, model_loss_db
from beamslot.validation.talon import TalonRun
from beamslot.validation.thresholds import Threshold

_OURS, _THEIRS = COLOURS[:2]


def aggregation_name(row: Goodput) -> str:
    kinds = ("A-MSDU", row.max_amsdu_bytes), ("A-MPDU", row.max_ampdu_bytes)
    return " in ".join(f"{kind} of {limit:,}" for kind, limit in kinds if limit) or "None"


def draw_goodput(rows: Sequence[Goodput]) -> Figure:
    figure, both, error = _panels("MCS", "UDP goodput, Mbit/s", "Ours over ns-3's, %")
    both.set_title("Lines are beamslot's, and dots are ns-3's")
    for colour, (name, group) in zip(COLOURS, groupby(rows, aggregation_name), strict=False):
        points = np.array([(r.mcs, r.our_mbps, r.ns3_mbps, r.error_percent) for r in group])
        mcs, ours, theirs, errors = points.T
        both.plot(mcs, ours, color=colour, label=name)
        both.plot(mcs, theirs, "o", color=colour, markersize=3)
        error.plot(mcs, errors, "o-", color=colour, markersize=3)
    both.legend()
    return figure


def draw_path_loss(rows: Sequence[PathLoss]) -> Figure:
    figure, both, error = _panels("Distance, m", "Path loss, dB", "Measured less ours, dB")
    distances = [row.distance_m for row in rows]
    line = np.linspace(min(distances), max(distances)).tolist()
    both.plot(line, [model_loss_db(each) for each in line], color=_OURS, label="beamslot")
    measured = [row.measured_db for row in rows]
    both.plot(distances, measured, "o", color=_THEIRS, markersize=3, label="Measured")
    error.plot(distances, [row.error_db for row in rows], "o", color=_THEIRS, markersize=3)
    both.legend()
    return figure


def draw_thresholds(rows: Sequence[Threshold]) -> Figure:
    figure, both, error = _panels("MCS", "Least SNR, dB", "Terragraph's less ours, dB")
    mcs, theirs, ours = zip(*rows, strict=True)
    both.plot(mcs, ours, "o-", color=_OURS, markersize=3, label="beamslot")
    both.plot(mcs, theirs, "o-", color=_THEIRS, markersize=3, label="Terragraph")
    error.bar(mcs, [row.error_db for row in rows], color=_THEIRS)
    both.legend()
    return figure


def draw_talon(rows: Sequence[TalonRun]) -> Figure:
    figure, both, error = _panels("Distance", "TCP payload, Gbit/s", "Ours over measured, %")
    places, labels = np.arange(len(rows)), [row.label.replace(", with a ", "\n") for row in rows]
    both.bar(places - 0.2, [row.our_gbps for row in rows], 0.4, color=_OURS, label="beamslot")
    measured = [row.measured_gbps for row in rows]
    both.bar(places + 0.2, measured, 0.4, color=_THEIRS, label="Measured")
    error.bar(places, [100 * (row.ratio - 1) for row in rows], color=_OURS)
    for axes in both, error:
        axes.set_xticks(places, labels)
    both.legend()
    return figure


def _panels(across: str, quantity: str, difference: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(6.4, 2.4))
    both, error = figure.subplots(1, 2)
    both.set(xlabel=across, ylabel=quantity)
    error.set(xlabel=across, ylabel=difference)
    error.axhline(0, color=GREY, linewidth=0.8)
    return figure, both, error
