"""Rooms and demands for the scheduler tests."""

from collections import Counter
from itertools import pairwise, permutations

from phy_model.links import LinkState
from pnc.checker import check_schedule
from pnc.schedule import Demand, Problem, SchedulerSettings
from pnc.schedulers import find_scheduler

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
        scheduler = find_scheduler(scheduler)(SchedulerSettings(**settings))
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
