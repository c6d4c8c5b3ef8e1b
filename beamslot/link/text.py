"""A link's budget for people: a column that adds up, then the verdict."""

from collections.abc import Iterator

from beamslot.link.budget import LinkBudget
from beamslot.scenario.wording import printable

MOST_BREAKERS = 10


def describe(budget: LinkBudget) -> str:
    title = f"{budget.sender} -> {budget.receiver} at slot {budget.slot}"
    terms = [
        f"  {label:<18}{value:>9.2f} {unit:<4} {note}".rstrip()
        for label, value, unit, note in _terms(budget)
        if value is not None
    ]
    blocks = [title], terms, [_verdict(budget), *_training(budget), *_interference(budget)]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _terms(budget: LinkBudget) -> Iterator[tuple[str, float | None, str, str]]:
    several = (budget.rays or 0) > 1
    yield "distance", budget.distance_m, "m", ""
    yield "transmit power", budget.tx_power_dbm, "dBm", ""
    yield "+ transmit gain", budget.tx_gain_dbi, "dBi", _sector(budget.tx_sector)
    strongest = f"the strongest of {budget.rays} rays" if several else ""
    yield "- path loss", budget.path_loss_db, "dB", strongest
    yield "+ receive gain", budget.rx_gain_dbi, "dBi", _sector(budget.rx_sector)
    yield "+ other rays", budget.other_rays_db if several else None, "dB", ""
    yield "measured SNR", budget.measured_snr_db, "dB", ""
    yield "+ power change", budget.power_change_db, "dB", ""
    for cause, loss_db in budget.further_losses_db.items():
        note = printable(", ".join(budget.weakened_by)) if cause == "obstacles" else ""
        yield "- extra loss" if cause == "extra" else f"- {cause}", loss_db, "dB", note
    yield "= received power", budget.rx_power_dbm, "dBm", ""
    if budget.snr_db is not None:
        yield "- noise", budget.noise_dbm, "dBm", ""
        yield "= SNR", budget.snr_db, "dB", ""
        yield "- threshold", budget.min_sinr_db, "dB", "" if budget.rate_gbps else "slowest rate"
        yield "= margin", budget.margin_db, "dB", ""


def _sector(name: str | None) -> str:
    return "" if name is None else f"sector {name}"


def why_no_link(budget: LinkBudget) -> str | None:
    if budget.blocked_by:
        causes = ("an event" if cause == "event" else cause for cause in budget.blocked_by)
        return f"blocked by {', '.join(causes)}"
    if budget.bytes_per_slot:
        return None
    if budget.measured and budget.rate_gbps is None:
        return "0 was measured"
    if budget.listed and not budget.measured:
        return "none is listed"
    return "no ray joins them" if budget.rays == 0 else "the SNR is too low"


def _verdict(budget: LinkBudget) -> str:
    capacity = f"{budget.bytes_per_slot:.10g} bytes a slot"
    if reason := why_no_link(budget):
        return f"No link: {reason}."
    if budget.rate_gbps is None:
        return f"{'Measured' if budget.measured else 'Listed link'}: {capacity}."
    name = f" ({printable(budget.rate_name)})" if budget.rate_name else ""
    return f"Rate: {budget.rate_gbps:g} Gbit/s{name}, {capacity}."


def _training(budget: LinkBudget) -> Iterator[str]:
    if budget.sweep_slots:
        yield f"This is just after a sector sweep, which takes {budget.sweep_slots:,} slots."


def _interference(budget: LinkBudget) -> Iterator[str]:
    if not budget.bytes_per_slot:
        return
    if not budget.interferes:
        yield "Nothing interferes here: only links that share a node with it clash."
    elif not budget.broken_by:
        yield "No single other link would break it. Several together still may."
    else:
        yield "Each of these links would break it alone:"
        for breaker in budget.broken_by[:MOST_BREAKERS]:
            yield f"  {breaker.sender} -> {breaker.receiver}: SINR {breaker.sinr_db:.2f} dB"
        if (more := len(budget.broken_by) - MOST_BREAKERS) > 0:
            yield f"  and {more} more, which --json lists"
