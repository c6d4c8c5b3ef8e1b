"""A user's scheduler for beamslot 0.1.0 that treats every type as the tuple it is."""

from beamslot import Demand, Link, Pairing, Problem, Schedule, Scheduler, Transmission


class Unpacking(Scheduler):
    def schedule(self, problem):
        links, demands, budget_slots = problem
        assert problem == Problem(links, demands, budget_slots) == Problem._make(problem)
        pairings = []
        for demand in problem._replace(demands=demands[::-1]).demands:
            flow, source, destination, packets, packet_bytes, selected, single_path = demand
            built = Demand(flow, source, destination, packets, packet_bytes, selected, single_path)
            assert {built, Demand(**demand._asdict()), demand._replace(flow=flow)} == {demand}
            sender, receiver, rate = link = links.link(source, destination)
            sent = Transmission(flow, (sender, receiver), 0, packets, rate)
            assert sent.link == Link(*link) and len(sent) == 5
            slots, transmissions = Pairing(built.slots(packets, rate), (sent,))
            pairings.append(Pairing(slots, transmissions))
        pairings, gap = Schedule(tuple(pairings))
        return Schedule(pairings, gap)
