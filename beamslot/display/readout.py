"""A readout for people: a table of the links, and one of the nodes' positions."""

from beamslot.display.tables import print_table
from beamslot.results.readout import Readout


def print_readout(readout: Readout) -> None:
    links = [
        [
            f"{link.sender} > {link.receiver}",
            "-" if link.snr_db is None else f"{link.snr_db:.1f}",
            f"{link.rate_gbps:g}" if link.rate_gbps else "down",
            f"{link.queued:,}",
        ]
        for link in readout.links
    ]
    nodes = [
        [node.name, *(f"{value:.2f}" for value in node.position)]
        for node in readout.nodes
        if node.position
    ]
    print(f"At slot {readout.slot:,} ({readout.time_s:.4g} s)\n")
    print_table(["link", "SNR dB", "Gbit/s", "queued"], links)
    print()
    if nodes:
        print_table(["node", "x m", "y m", "z m"], nodes)
    else:
        print("The nodes have no positions.")
