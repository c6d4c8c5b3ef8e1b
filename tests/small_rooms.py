"""Small rooms and data files for the tests of the radio model."""

import json
import math

import numpy as np
import tomli_w

from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room
from phy_model.channels.antennas import Antennas, Steered
from phy_model.channels.model import ChannelModel, ChannelSettings
from phy_model.channels.sight import SightChannel
from phy_model.links import LinkState, Transceiver, noise_dbm
from phy_model.rates import paper_rates
from phy_model.timing import SlotTiming


def state_of(points, beamwidth_deg=30, rates=None, **transceiver):
    """The default link budget, built without a scenario."""
    positions = np.array([(*point, 0)[:3] for point in points], dtype=float)
    model, count = ChannelModel(ChannelSettings()), len(points)
    beams = [Steered(model, 10, beamwidth_deg)] * count
    channel = SightChannel(positions, model, Antennas(beams, beams, np.zeros(count)))
    rates = rates or paper_rates(SlotTiming())
    return LinkState.from_channel(
        channel, Transceiver(rates, 5, noise_dbm(2.16, 10), **transceiver)
    )


def nodes(*places):
    """A, B, C, ... Each place is a position, None, or a node's keys."""
    keys = (
        each if isinstance(each, dict) else {"position": each} if each else {} for each in places
    )
    return [{"name": chr(ord("A") + number), **each} for number, each in enumerate(keys)]


def write_scenario(folder, *places, **tables):
    path = folder / "room.toml"
    path.write_text(tomli_w.dumps({"node": nodes(*places), **tables}), encoding="utf-8")
    return path


def room_of(folder, *places, **tables):
    return build_room(load_scenario(write_scenario(folder, *places, **tables)))


def snr_db(room, sender, receiver, slot=0):
    state = room.state_at(slot)
    return state.sinr_db(state.link(sender, receiver))


def pattern_text(levels_db):
    """A Talon file from {degrees: level}."""
    rows = (f"{math.radians(deg)},{db},{db - 1},{db + 1}\n" for deg, db in levels_db.items())
    return "pan_rad,snr_mean,snr_low,snr_high\n" + "".join(rows)


def write_codebook(folder):
    """Sector 1 peaks ahead with a side lobe 12 dB down on its left. Sector 2 peaks behind."""
    folder.mkdir(exist_ok=True)
    for sector, levels_db in {
        "01": {-180: 10.5, -90: 10.5, 0: 30.5, 90: 18.5},
        "02": {-180: 27.5, -90: 10.5, 0: 10.5, 90: 10.5},
    }.items():
        (folder / f"sector_{sector}.csv").write_text(pattern_text(levels_db))
    return folder


def ray(gain_db, leaves_deg, arrives_deg):
    """A level ray, as the seven values of the Q-D formats."""
    return (1e-8, gain_db, 0.0, 90.0, leaves_deg, 90.0, arrives_deg)


def qd_json(pairs, **extra):
    """From {(tx, rx): a list of rays for each step}."""
    keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
    lines = []
    for (tx, rx), steps in pairs.items():
        fields = {k: [[each[n] for each in rays] for rays in steps] for n, k in enumerate(keys)}
        lines.append(json.dumps({"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0, **fields, **extra}))
    return "\n".join(lines) + "\n"


def qd_text(steps):
    blocks = ([[len(rays)], *zip(*rays, strict=True)] for rays in steps)
    return "".join(",".join(map(str, row)) + "\n" for block in blocks for row in block)


def _spreadsheet(text):
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows))
    lines = [";".join(row + [""] * (width - len(row))).replace(".", ",") for row in rows]
    lines.insert(2, ";" * (width - 1))
    return ("\ufeff" + "\r\n".join(lines) + "\r\n\r\n").encode()


SAVED_AS_TEXT = {
    "mark and CRLF": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
SAVED_AS_TABLE = SAVED_AS_TEXT | {
    "semicolons and decimal commas": _spreadsheet,
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
}
