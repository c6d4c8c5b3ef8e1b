"""A readout for people: a table of the links, and one of the nodes' positions."""

from rich import box
from rich.table import Table

from beamslot.display.console import console
from beamslot.results.readout import Readout


def print_readout(readout: Readout) -> None:
    links = _table("link", "SNR dB", "Gbit/s", "queued")
    for link in readout.links:
        snr = "-" if link.snr_db is None else f"{link.snr_db:.1f}"
        rate = f"{link.rate_gbps:g}" if link.rate_gbps else "down"
        links.add_row(f"{link.sender} > {link.receiver}", snr, rate, f"{link.queued:,}")
    nodes = _table("node", "x m", "y m", "z m")
    for node in readout.nodes:
        if node.position:
            nodes.add_row(node.name, *(f"{value:.2f}" for value in node.position))
    out = console(stderr=False)
    out.print(f"At slot {readout.slot:,} ({readout.time_s:.4g} s)\n")
    out.print(links)
    out.print()
    out.print(nodes if nodes.rows else "The nodes have no positions.")


def _table(subject: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(subject, overflow="fold")
    for title in figures:
        table.add_column(title, justify="right", no_wrap=True)
    return table
