"""Each node's radio: its antennas, its power and noise, and the rates that all share."""

from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamslot.scenario.model import Scenario
from beamslot.scenario.room.blame import blaming
from beamslot.scenario.room.rates import make_rates
from beamslot.scenario.tables.phy import Phy
from phy_model.channels.antennas import Antenna, Antennas, Steered
from phy_model.channels.codebook import Codebook
from phy_model.channels.model import ChannelModel
from phy_model.errors import InputError
from phy_model.files.patterns import RECEIVE, read_patterns
from phy_model.links import Transceiver, noise_dbm


def transceiver_of(scenario: Scenario) -> Transceiver:
    phy, nodes = scenario.phy, list(enumerate(scenario.nodes))
    return Transceiver(
        rates=make_rates(phy),
        tx_power_dbm=phy.tx_power_dbm,
        noise_dbm=noise_dbm(phy.bandwidth_ghz, phy.noise_figure_db),
        mui_factor=phy.mui_factor,
        interferes=phy.interference == "sinr",
        own_power_dbm={n: node.tx_power_dbm for n, node in nodes if node.tx_power_dbm is not None},
        own_noise_dbm={
            number: noise_dbm(phy.bandwidth_ghz, node.noise_figure_db)
            for number, node in nodes
            if node.noise_figure_db is not None
        },
    )


class _Codebooks(NamedTuple):
    """What one folder of patterns holds."""

    sectors: Codebook
    listening: Codebook | None
    """None if a node receives with its sectors."""
    listening_dbi: float | None
    """Its peak, if that is not the node's `antenna_gain_dbi`."""


def antennas_of(scenario: Scenario, model: ChannelModel) -> Antennas:
    phy = scenario.phy
    codebooks = {phy.patterns: _codebooks(phy, phy.patterns, "phy")} if phy.patterns else {}
    make_once = cache(partial(_antenna_pair, model))
    pairs = []
    for number, node in enumerate(scenario.nodes):
        path = node.patterns or (None if node.beamwidth_deg else phy.patterns)
        if path and path not in codebooks:
            codebooks[path] = _codebooks(phy, path, f"node.{number}")
        gain_dbi = phy.antenna_gain_dbi if node.antenna_gain_dbi is None else node.antenna_gain_dbi
        width_deg = node.beamwidth_deg or phy.beamwidth_deg
        pairs.append(make_once(codebooks[path] if path else None, gain_dbi, width_deg))
    sending, receiving = zip(*pairs, strict=True)
    headings_deg = np.array([node.heading_deg for node in scenario.nodes], dtype=float)
    return Antennas(sending, receiving, headings_deg)


def _antenna_pair(
    model: ChannelModel, codebooks: _Codebooks | None, gain_dbi: float, width_deg: float
) -> tuple[Antenna, Antenna]:
    """For sending, and for receiving."""
    if codebooks is None:
        beam = Steered(model, gain_dbi, width_deg)
        return beam, beam
    sectors = codebooks.sectors.peaking_at(gain_dbi)
    if codebooks.listening is None:
        return sectors, sectors
    own_dbi = codebooks.listening_dbi
    return sectors, codebooks.listening.peaking_at(gain_dbi if own_dbi is None else own_dbi)


def _codebooks(phy: Phy, path: Path, table: str) -> _Codebooks:
    """`phy.sectors` and `phy.rx_gain_dbi` describe `phy.patterns`, and no other folder."""
    wanted, listening_dbi = (phy.sectors, phy.rx_gain_dbi) if table == "phy" else (None, None)
    with blaming(f"{table}.patterns"):
        patterns = read_patterns(path, phy.pattern_shape)
    listening = patterns.pop(RECEIVE, None)
    chosen = [str(sector) for sector in wanted] if wanted else list(patterns)
    if unknown := [sector for sector in chosen if sector not in patterns]:
        raise InputError(
            f"phy.sectors: {path} has no sector {unknown[0]}; choose from {', '.join(patterns)}"
        )
    if listening is None and listening_dbi is not None:
        raise InputError(f"phy.rx_gain_dbi: {path} has no rx pattern; remove the key")
    sectors = Codebook(patterns, chosen)
    if listening is None or phy.receive_with == "sectors":
        return _Codebooks(sectors, None, None)
    return _Codebooks(sectors, Codebook({RECEIVE: listening}, [RECEIVE]), listening_dbi)
