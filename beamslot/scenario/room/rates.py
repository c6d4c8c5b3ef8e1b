"""From `[phy]` to the rates that links may use, and to how a receiver judges them."""

from beamslot.scenario.room.blame import blaming
from beamslot.scenario.tables.phy import Phy
from phy_model.bit_errors import BitErrors, ThresholdCurve
from phy_model.errors import InputError
from phy_model.files.error_table import read_error_table
from phy_model.files.rate_table import doubt_thresholds, read_rate_table
from phy_model.rates import Rate, RateTable, dmg_mcs, dmg_rates, paper_rates


def make_rates(phy: Phy) -> RateTable:
    """The thresholds include the margin."""
    table = _whole_table(phy)
    if phy.mcs is not None:
        table = _only(table, phy.mcs)
    return table.with_margin(phy.mcs_margin_db) if phy.mcs_margin_db else table


def make_bit_errors(phy: Phy) -> BitErrors | None:
    if phy.error_table is None:
        return ThresholdCurve() if phy.errors == "curve" else None
    with blaming("phy.error_table"):
        table = read_error_table(phy.error_table)
    for rate in make_rates(phy).rates:
        if not table.covers(rate):
            mcs = dmg_mcs(rate.rate_gbps)
            raise InputError(
                f"phy.error_table: {phy.error_table} has no curve for MCS {mcs}; "
                "add one, or allow only an MCS that it has with phy.mcs"
                if mcs
                else f"phy.error_table: its curves are by MCS, and {rate.rate_gbps:g} Gbit/s is "
                'none; set phy.rates = "802.11ad", or use phy.errors = "curve" in its place'
            )
    return table


def _whole_table(phy: Phy) -> RateTable:
    timing = phy.slot_timing
    if phy.rates_file:
        with blaming("phy.rates_file"):
            return read_rate_table(phy.rates_file, timing)
    if phy.rate:
        if problem := doubt_thresholds([own.min_sinr_db for own in phy.rate]):
            raise InputError(f"phy.rate: {problem}")
        return RateTable(
            Rate(
                own.rate_gbps, own.min_sinr_db, timing.bytes_per_slot(own.rate_gbps), own.name or ""
            )
            for own in phy.rate
        )
    if phy.rates == "paper":
        return paper_rates(timing)
    return dmg_rates(timing, ofdm=phy.rates == "802.11ad-ofdm")


def _only(table: RateTable, mcs: int) -> RateTable:
    by_mcs = {number: rate for rate in table.listed if (number := _mcs_of(rate)) is not None}
    if mcs in by_mcs:
        return RateTable([by_mcs[mcs]])
    remedy = 'set phy.rates = "802.11ad", or name your own rates as in "MCS 1"'
    if by_mcs:
        remedy = f"choose from {', '.join(map(str, sorted(by_mcs)))}"
        if 13 <= mcs <= 24:
            remedy += ', or set phy.rates = "802.11ad-ofdm"'
    raise InputError(f"phy.mcs: the rate table has no MCS {mcs}; {remedy}")


def _mcs_of(rate: Rate) -> int | None:
    """By its name, or else by its speed."""
    number = rate.name.upper().removeprefix("MCS").strip()
    return int(number) if number.isdecimal() else dmg_mcs(rate.rate_gbps)
