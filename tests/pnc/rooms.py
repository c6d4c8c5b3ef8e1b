"""Rooms and demands for the scheduler tests."""

from collections import Counter
from itertools import pairwise, permutations

import tomli_w

from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room
from phy_model.links import LinkState
from pnc.checker import check_schedule
from pnc.schedule import Demand, Problem, SchedulerSettings
from pnc.schedulers import make_scheduler

A, B, C, D, E, F = range(6)


def explicit(nodes, packets_per_slot):
    rates = [[0.0] * nodes for _ in range(nodes)]
    for (a, b), packets in packets_per_slot.items():
        rates[a][b] = rates[b][a] = 1000.0 * packets
    return LinkState.from_rates(rates)


def worked_example(packets=18, **flags):
    rates = {(A, B): 1, (A, C): 5, (C, E): 3, (E, B): 5, (A, D): 6, (D, F): 2, (F, B): 6}
    demand = Demand(0, A, B, packets, **{"selected": True, **flags})
    return Problem(explicit(6, rates), (demand,), 997)


def random_links(rng, nodes, choices=(0, 1, 2, 3, 4)):
    """Rates that differ by direction and obey no geometry."""
    return LinkState.from_rates(
        [[1000.0 * rng.choice(choices) * (a != b) for b in range(nodes)] for a in range(nodes)]
    )


def random_demands(rng, nodes, flows, most_packets):
    return tuple(
        Demand(
            flow,
            *rng.sample(range(nodes), 2),
            packets=rng.randint(1, most_packets),
            packet_bytes=rng.choice([1000, 1000, 64, 1514, 733.4, 65000]),
            selected=rng.random() < 0.4,
            single_path=rng.random() < 0.2,
        )
        for flow in range(flows)
    )


def all_paths(links, source, destination, max_hops):
    relays = set(range(links.nodes)) - {source, destination}
    paths = [
        (source, *via, destination) for n in range(max_hops) for via in permutations(relays, n)
    ]
    return [path for path in paths if all(links.bytes_per_slot[a][b] for a, b in pairwise(path))]


def checked(scheduler, problem, **settings):
    """The schedule of a scheduler, or of a fresh one of that name, once the checker passed it."""
    if isinstance(scheduler, str):
        scheduler = make_scheduler(scheduler, SchedulerSettings(**settings))
    schedule = scheduler.schedule(problem)
    names = [f"N{node}" for node in range(problem.links.nodes)]
    check_schedule(schedule, problem, names, scheduler.settings.max_hops)
    return schedule


def carried(schedule, by="flow"):
    packets = Counter()
    for pairing in schedule.pairings:
        for transmission in pairing.transmissions:
            if transmission.hop == 0:
                packets[getattr(transmission, by)] += transmission.packets
    return packets


def paper_room(seed, nodes=10, **phy):
    settings = {"seed": seed, "room.nodes": nodes, "room.flows": 1}
    settings |= {f"phy.{key}": value for key, value in phy.items()}
    return build_room(load_scenario("example:paper-room", settings)).state_at(0)


def noisy_room(seed, nodes=10):
    """Beams so wide that most pairings must take care."""
    return paper_room(seed, nodes, interference="sinr", beamwidth_deg=120)


def placed(folder, positions, **phy):
    """The links of nodes at these positions."""
    nodes = [{"name": f"N{n}", "position": list(at)} for n, at in enumerate(positions)]
    file = folder / "placed.toml"
    file.write_text(tomli_w.dumps({"node": nodes, "phy": phy}))
    return build_room(load_scenario(file)).state_at(0)


def three_that_clash(folder):
    """Links 0->1, 2->3 and 4->5 of 1.5 m, which are fine in pairs and fail together.

    At 1.5 m the SNR is 23.8 dB against 22.3 dB needed, so a link bears 0.43 times the noise.
    Node 1 hears senders 2 and 4 from 30 m, each at 0.36 times the noise.
    """
    positions = [(0, 0), (1.5, 0), (-28.5, 1), (-27, 1), (-28.5, -1), (-27, -1)]
    return placed(folder, positions)
