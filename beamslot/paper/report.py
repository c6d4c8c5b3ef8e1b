"""Writes what the runs show: the figures, the claims as CSV and Markdown, and criterion (4)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from beamslot.paper.claims import Claim, weigh_claims
from beamslot.paper.criterion import Criterion, apply_criterion
from beamslot.paper.experiments import MIXES, Evaluation
from beamslot.paper.figures import write_figures
from beamslot.paper.timing import Timing, time_schedulers
from beamslot.results.folder import write_atomically
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.tables import write_csv

HEADER = [
    *("Mix", "Comparison", "Quantity", "Traffic", "Loads", "Paper"),
    *("Ours", "Verdict", "Per room", "Range of rooms"),
]


def write_report(runs: Evaluation, folder: Path, method: str) -> list[Claim]:
    claims = weigh_claims(runs)
    write_records(folder / "claims.csv", list(map(as_record, claims)))
    rows = list(map(as_row, claims))
    write_markdown(folder / "claims.md", f"{method}.\n{describe_proofs(runs)}", HEADER, rows)
    seeds = [point.seed for point in runs.protocols.groups[0].points]
    criteria = [apply_criterion(share, seed) for share in MIXES for seed in seeds]
    write_csv(folder / "criterion.csv", [Criterion._fields, *criteria])
    timings = time_schedulers(runs.optimum)
    write_csv(folder / "timing.csv", [Timing._fields, *timings])
    write_figures(runs, timings, folder, method)
    return claims


def write_records(path: Path, records: Sequence[dict[str, Any]]) -> None:
    """As CSV. All have the same keys, which are its header."""
    write_csv(path, [list(records[0]), *(list(record.values()) for record in records)])


def write_markdown(path: Path, caption: str, header: list[str], rows: list[list[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    write_atomically(path, "\n".join([caption, "", *lines, ""]).encode())


def describe_proofs(runs: Evaluation) -> str:
    unproven, frames = runs.optimum_total("unproven_frames"), runs.optimum_total("frames")
    return f"Of the optimum's {frames:,} frames, {unproven:,} were not proven shortest."


def as_record(claim: Claim) -> dict[str, Any]:
    """Changes are in percent."""
    ours = claim.ours
    return {
        "mix": claim.mix,
        "comparison": claim.comparison,
        "quantity": claim.quantity,
        "traffic": claim.traffic,
        "first_load": claim.loads[0],
        "last_load": claim.loads[-1],
        "paper": claim.paper_percent,
        "seeds": ours.of_means.samples if ours else 0,
        "ours": ours and ours.of_means.mean,
        "ours_low": ours and ours.of_means.low,
        "ours_high": ours and ours.of_means.high,
        "per_room": ours and ours.per_room.mean,
        "per_room_low": ours and ours.per_room.low,
        "per_room_high": ours and ours.per_room.high,
        "lowest_room": ours and ours.lowest,
        "highest_room": ours and ours.highest,
        "verdict": claim.verdict,
    }


def as_row(claim: Claim) -> list[str]:
    """Under `HEADER`."""
    ours, stated = claim.ours, claim.paper_percent
    direction = "higher" if claim.paper_sign > 0 else "lower"
    return [
        *(claim.mix, claim.comparison, claim.quantity, claim.traffic, _span(claim.loads)),
        direction if stated is None else f"{stated:+} %",
        percent(ours.of_means) if ours else "-",
        claim.verdict,
        percent(ours.per_room) if ours else "-",
        f"{ours.lowest:+.0f} to {ours.highest:+.0f} %" if ours else "-",
    ]


def _span(loads: Sequence[int]) -> str:
    return f"{loads[0]} to {loads[-1]}" if len(loads) > 1 else str(loads[0])


def percent(estimate: Estimate) -> str:
    margin = "" if estimate.margin is None else f" ± {estimate.margin:.1f}"
    return f"{estimate.mean:+.1f}{margin} %"
