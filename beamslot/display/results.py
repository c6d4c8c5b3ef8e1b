"""A finished run for people: a row for each flow, then the paper's four metrics."""

from collections.abc import Iterator

from rich.console import Console

from beamslot.display.console import console
from beamslot.display.tables import print_table
from beamslot.results.result import Counts, FlowResult, Host, NodeEnergy, Result

_MOST_CHATTER_PACKETS, _MOST_CHATTER_ROWS = 12, 6
_FLOW_TITLES = "flow", "offered", "delivered", "dropped", "queued", "Gbit/s", "delay", "p50", "p99"
_ENERGY_TITLES = "node", "sending, ms", "receiving, ms", "idle, ms", "energy, mJ"


def print_result(result: Result, stderr: bool = False) -> None:
    out = console(stderr)
    seconds = result.slots * result.slot_us / 1e6
    out.print(
        f"{result.scheduler}: {result.slots:,} slots ({seconds:.4g} s) in {result.frames:,} "
        f"frames, {result.status} after {result.host.wall_s:.2f} s\n",
        soft_wrap=True,
    )
    _print_flows(result, out)
    lines = [
        "Delays are in slots, of delivered packets. * marks a multipath flow.\n",
        *_papers_metrics(result),
        *_further_figures(result),
        *_about_the_host(result.host),
    ]
    out.print("\n".join(lines), soft_wrap=True)
    if result.energy:
        out.print()
        print_table(_ENERGY_TITLES, list(map(_energy_cells, result.energy.nodes)), out=out)


def flow_name(flow: FlowResult) -> str:
    priority = "" if flow.priority == "best_effort" else f" {flow.priority}"
    return f"{flow.source} > {flow.destination}{priority}"


def _print_flows(result: Result, out: Console) -> None:
    listed = without_chatter(result.flows)
    is_mixed = len({flow.traffic == "real" for flow in listed}) > 1
    rows = []
    for flow in listed:
        marks = " real" * (is_mixed and flow.traffic == "real") + " *" * flow.multipath
        rows.append([flow_name(flow) + marks, *_cells(flow)])
    print_table(_FLOW_TITLES, [*rows, ["all", *_cells(result)]], out=out)
    if unlisted := len(result.flows) - len(listed):
        out.print(f"{unlisted} real flows of a few packets each, all delivered, are only in 'all'.")


def _papers_metrics(result: Result) -> Iterator[str]:
    yield f"Network throughput  {result.delivered:,} packets"
    yield f"Average delay       {_slots(result.mean_delay_slots)} slots"
    if any(flow.multipath for flow in result.flows):
        yield f"Flow throughput *   {result.multipath_delivered:,} packets"
        yield f"Flow delay *        {_slots(result.multipath_mean_delay_slots)} slots"


def _further_figures(result: Result) -> Iterator[str]:
    """Those that this run has."""
    if result.fairness is not None and len(result.flows) > 1:
        rule = f"mac.overload is {result.overload}"
        yield f"Fairness            {result.fairness:.3f} by Jain's index; {rule}"
    if energy := result.energy:
        nj_per_bit = energy.nj_per_bit
        per_bit = "" if nj_per_bit is None else f", {nj_per_bit:.4g} nJ a delivered bit"
        yield f"Energy              {energy.total_j:.4g} J{per_bit}"
    for flow in result.flows:
        if (video := flow.video) and video.on_time_share is not None:
            yield (
                f"Video on time       {video.on_time_share:.1%} of {video.frames:,} frames, "
                f"{flow.source} > {flow.destination}"
            )
    if result.dropped:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in result.dropped.items())
        yield f"Dropped             {reasons}"
    if result.sector_sweeps:
        share = result.sweep_slots / max(result.slots, result.sweep_slots)
        yield f"Sector sweeps       {result.sector_sweeps:,}, in {share:.1%} of the time"
    if frames := result.unproven_frames:
        yield f"Not proven optimal  {frames} frames, gap up to {result.worst_gap:.1%}"


def _about_the_host(host: Host) -> Iterator[str]:
    if lag := host.lag_ms:
        yield (
            f"Host lag            median {lag.p50:.2f} ms, p99 {lag.p99:.2f} ms, "
            f"worst {lag.max:.2f} ms"
        )
        yield "On the wall clock, delays include this host's control rounds."
    if kernel_drops := sum(agent.kernel_drops for agent in host.agents.values()):
        yield f"Kernel drops        {kernel_drops:,} packets, before an agent read them"


def _energy_cells(node: NodeEnergy) -> list[str]:
    figures = node.send_s, node.receive_s, node.idle_s, node.energy_j
    return [node.name, *(f"{figure * 1000:,.3f}" for figure in figures)]


def without_chatter(flows: list[FlowResult]) -> list[FlowResult]:
    """All the flows, unless so many are mere greetings that they would bury the others."""
    listed = [flow for flow in flows if not _is_chatter(flow)]
    return flows if len(flows) - len(listed) <= _MOST_CHATTER_ROWS else listed


def _is_chatter(flow: FlowResult) -> bool:
    """Each node's kernel greets every other over IPv6 and ARP."""
    return flow.traffic == "real" and flow.delivered == flow.offered <= _MOST_CHATTER_PACKETS


def _cells(counts: Counts) -> list[str]:
    packets = counts.offered, counts.delivered, sum(counts.dropped.values()), counts.queued
    delay = counts.delay_slots
    return [
        *(f"{count:,}" for count in packets),
        f"{counts.throughput_gbps:.3f}",
        _slots(counts.mean_delay_slots),
        *((f"{delay.p50:.0f}", f"{delay.p99:.0f}") if delay else "--"),
    ]


def _slots(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
