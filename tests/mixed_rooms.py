"""Small seeded rooms that mix the features at random, to find faults where two of them meet."""

import random
import struct
from itertools import combinations
from pathlib import Path

from pnc.schedulers.fdmac import Fdmac

DEFERRING = f"{Path(__file__).parent}/mixed_rooms.py:EveryOtherFrame"
SCHEDULERS = ["mpmh", "fdmac", "fdmac-ur", "pipelined", "tdma", "two-hop", "best-path", DEFERRING]
TRAFFIC = ["batch", "constant", "poisson", "ipp", "on-off", "video", "saturated", "csv", "pcap"]


class EveryOtherFrame(Fdmac):
    """Says "not now" to the even flows in one frame, and to the odd ones in the next."""

    turn = 0

    def schedule(self, problem):
        demands = tuple(each for each in problem.demands if (each.flow + self.turn) % 2)
        return super().schedule(problem._replace(demands=demands))

    def on_schedule_used(self, problem, schedule):
        self.turn += 1


class MixedRoom:
    """`document` is the scenario. The files that it names are written into `folder`."""

    def __init__(self, seed, folder):
        self._random = draw = random.Random(seed)
        self._folder = folder
        self._names = "ABCDEF"[: draw.randint(3, 6)]
        self._slots = draw.choice([600, 1500, 3000])
        self._is_placed = self._chance(0.6)
        self.document = {
            "seed": seed,
            "slots": self._slots,
            "mac": self._mac(),
            "phy": self._timing(),
            "flow": [self._flow(number) for number in range(draw.randint(2, 5))],
            "event": [],
            "energy": {"send_w": 2, "receive_w": 1, "idle_w": 0.5},
        }
        self._place_nodes() if self._is_placed else self._list_links()
        for _ in range(draw.choice([0, 0, 1, 3])):
            self.document["event"] += self._events()

    def _chance(self, chance):
        return self._random.random() < chance

    def _some(self, chance, **choices):
        """Each key with that chance, and with one of its values."""
        return {k: self._random.choice(v) for k, v in choices.items() if self._chance(chance)}

    def _position(self):
        return [round(self._random.uniform(0, 7), 2), round(self._random.uniform(0, 7), 2), 1]

    def _mac(self):
        return self._some(
            1,
            scheduler=SCHEDULERS,
            overload=["fair", "fair", "proportional"],
            max_frame_slots=[6, 12, 20, 60, 200, 1000],
        ) | self._some(
            0.25,
            guard_slots=[1, 3],
            retries=[1, 4],
            delay_threshold_slots=[100, 400],
            drop_late_at=["destination"],
            epsilon=["auto", 2],
            queue_packets=[800],
            max_hops=[2, 4],
        )

    def _timing(self):
        if not self._chance(0.3):
            return {}
        return {"timing": "802.11ad"} | self._some(0.3, max_amsdu_bytes=[0], max_mpdus=[1, 4])

    def _flow(self, number):
        draw = self._random
        source, destination = draw.sample(self._names, 2)
        traffic = draw.choice(TRAFFIC)
        flow = {"from": source, "to": destination, "traffic": traffic}
        flow |= self._some(0.3, weight=[0.5, 3], multipath=[True, False], start_slot=[70, 300])
        if traffic in ("csv", "pcap"):
            return flow | {"file": str(self._write_arrivals(f"{number}.{traffic}"))}
        flow |= self._some(0.4, packet_bytes=[200, 1500, 4000])
        if traffic == "batch":
            return flow | {"packets": draw.choice([1, 40, 1500])}
        flow |= self._some(0.2, stop_slot=[500])
        if traffic == "on-off":
            flow |= {"on_slots": 100, "off_slots": 200}
        if traffic == "video":
            return flow | {"video_fps": 2000} | self._some(1, rate_gbps=[0.5, 2])
        return flow if traffic == "saturated" else flow | self._some(1, rate_gbps=[0.05, 0.5, 2, 6])

    def _write_arrivals(self, name):
        draw, path = self._random, self._folder / name
        times_us = sorted(draw.randrange(4 * self._slots) for _ in range(draw.choice([20, 800])))
        packets = [(time_us, draw.choice([60, 700, 1514])) for time_us in times_us]
        if path.suffix == ".csv":
            path.write_text("time_us,size_bytes\n" + "".join(f"{t},{n}\n" for t, n in packets))
        else:
            header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
            rows = [struct.pack("<IIII", 0, t, n, n) + bytes(n) for t, n in packets]
            path.write_bytes(header + b"".join(rows))
        return path

    def _list_links(self):
        draw, self._pairs, links = self._random, [], []
        for number, (a, b) in enumerate(combinations(self._names, 2)):
            if number and self._chance(0.25):
                continue
            if self._chance(0.15):
                a, b = draw.sample([a, b], 2)
                ends = {"from": a, "to": b}
            else:
                ends = {"between": [a, b]}
                self._pairs.append([a, b])
            rate = self._some(1, rate_gbps=[0.385, 1.54, 2.31, 4.62])
            links.append(ends | rate | self._some(0.15, loss=[0.1, 0.5]))
        self.document |= {"node": [{"name": name} for name in self._names], "link": links}

    def _place_nodes(self):
        document, self._pairs = self.document, [list(p) for p in combinations(self._names, 2)]
        document["node"] = [
            {"name": name, "position": self._position()}
            | self._some(0.15, tx_power_dbm=[-8, 12], beamwidth_deg=[120])
            for name in self._names
        ]
        document["phy"] |= {"motion_step_slots": 100} | self._some(
            0.25,
            rates=["802.11ad"],
            interference=["none"],
            errors=["curve"],
            mcs_margin_db=[2],
            shadowing_db=[4],
            blockage=["diffraction"],
        )
        if self._chance(0.25):
            document["phy"] |= {"rician_k_db": 6, "coherence_slots": 150}
        if self._chance(0.3):
            walk = [self._position()[:2], self._position()[:2]]
            document["obstacle"] = [{"person": walk, "speed_m_s": 600, "repeat": True}]
        if self._chance(0.25):
            document["training"] = {"interval_slots": 500, "retry_slots": 150, "sectors": 4}

    def _events(self):
        draw = self._random
        if not self._pairs:
            return []
        pair, at_slot = draw.choice(self._pairs), draw.randrange(self._slots - 200)
        choices = [
            [{"at_slot": at_slot, "block": pair}, {"at_slot": at_slot + 190, "unblock": pair}],
            [{"at_slot": at_slot, "block": pair}],
            [{"at_slot": at_slot, "between": pair, "loss": 0.3}],
        ]
        if self._is_placed:
            choices += [
                [{"at_slot": at_slot, "move": pair[0], "position": self._position()}],
                [{"at_slot": at_slot, "between": pair, "extra_loss_db": 9}],
            ]
        return draw.choice(choices)
