"""A whole study in one script: a room, with a channel, a source and a scheduler of your own.

    python examples/own_study.py own-study

needs the extra `pandas`. It blocks the direct link from the PC to the headset halfway through,
prints each flow's mean delay before and after, and draws own-study/delays.png. The headset's
packets then go through the router, and their delay about doubles.

    pc ──────── x ──────── headset
       ╲                ╱
            router ────────── sensor
"""

import sys
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import beamslot
from beamslot import Flow, Mac, Node, Pairing, Phy, Scenario, Schedule, Transmission


class FreeSpace(beamslot.ChannelModel):
    def path_loss_db(self, paths: beamslot.Paths) -> np.ndarray:
        loss_db: np.ndarray = 32.45 + 20 * np.log10(paths.distance_m * self.settings.frequency_ghz)
        return loss_db


class Bursts(beamslot.Source):
    """A burst of a random size at a steady interval."""

    def __init__(self, settings: beamslot.SourceSettings, interval: beamslot.Slots) -> None:
        super().__init__(settings)
        self.interval = interval

    def arrivals(self) -> Iterator[ArrayLike]:
        mean_packets = self.settings.packets_per_slot * self.interval
        for slot in count(0, self.interval):
            yield np.full(self.settings.random.poisson(mean_packets), slot)


class OldestFirst(beamslot.Scheduler):
    """One link at a time, over the direct link or else through the first relay that will do."""

    def schedule(self, problem: beamslot.Problem) -> Schedule:
        rates, pairings = problem.links.bytes_per_slot, []
        for demand in sorted(problem.demands, key=lambda demand: -demand.age_slots):
            a, b = demand.source, demand.destination
            paths: list[tuple[int, ...]] = [(a, b), *((a, via, b) for via in range(len(rates)))]
            path = next((p for p in paths if all(rates[x][y] for x, y in pairwise(p))), ())
            for hop, (x, y) in enumerate(pairwise(path)):
                sent = Transmission(demand.flow, path, hop, demand.packets, rates[x][y])
                pairings.append(Pairing(demand.slots(demand.packets, rates[x][y]), (sent,)))
        return Schedule(tuple(pairings))


def main(folder: Path) -> None:
    places = {"pc": (0, 0), "headset": (4, 0), "router": (2, -2), "sensor": (6, -2)}
    scenario = Scenario(
        slots="100 ms",
        phy=Phy(channel=FreeSpace),
        mac=Mac(scheduler=OldestFirst),
        nodes=[Node(name=name, position=place) for name, place in places.items()],
        flows=[
            Flow(
                source="pc",
                destination="headset",
                traffic=Bursts,
                rate_gbps=1,
                options={"interval": "2 ms"},
            ),
            Flow(source="sensor", destination="router", traffic="poisson", rate_gbps=0.02),
        ],
    )

    simulation = beamslot.Simulation(scenario, out=folder, overwrite=True, record=["packets"])
    simulation.run_until("50 ms")
    blocked_slot = simulation.block("pc", "headset")
    frames = list(iter(simulation.step, None))
    print(f"Blocked at slot {blocked_slot}; {len(frames)} frames followed.")

    packets = beamslot.load_run(folder).table("packets").query("outcome == 'delivered'")
    ms_per_slot = scenario.phy.slot_us / 1000
    packets = packets.assign(
        arrival_ms=packets.arrival_slot * ms_per_slot,
        delay_ms=packets.delay_slots * ms_per_slot,
        blocked=packets.arrival_slot >= blocked_slot,
    )
    print(packets.pivot_table("delay_ms", index="destination", columns="blocked").round(2))

    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.add_subplot(xlabel="arrival (ms)", ylabel="delay (ms)")
    for destination, own in packets.groupby("destination"):
        axes.plot(own.arrival_ms, own.delay_ms, ".", markersize=2, label=f"to {destination!s}")
    axes.axvline(blocked_slot * ms_per_slot, color="black", linestyle="--", label="link blocked")
    axes.legend(markerscale=4)
    figure.savefig(folder / "delays.png", dpi=120)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "own-study"))
