"""How long one 802.11ad transmission (a PPDU) lasts: preamble, header and coded blocks."""

import math
from fractions import Fraction
from typing import NamedTuple

from phy_model.rates import dmg_mcs

CHIP_NS = 1 / 1.76
PREAMBLE_NS = 1891
MAX_PPDU_NS = 2_000_000

_CODEWORD_BITS = 672
_SC_BLOCK_NS = 512 * CHIP_NS
_SC_BLOCK_SYMBOLS = 448
_SC_FIXED_NS = PREAMBLE_NS + 582 + 64 * CHIP_NS
"""The preamble, the header, and the guard interval that closes the last block."""
_OFDM_SYMBOL_NS = 640 / 2.64
_OFDM_CARRIERS = 336
_OFDM_FIXED_NS = PREAMBLE_NS + 242

# MCS: the code rate, and the coded bits on each symbol or carrier.
# MCS 1 repeats a code of rate 1/2, and MCS 13 and 14 spread each bit over two carriers.
_SINGLE_CARRIER = {
    1: ("1/4", 1),
    2: ("1/2", 1),
    3: ("5/8", 1),
    4: ("3/4", 1),
    5: ("13/16", 1),
    6: ("1/2", 2),
    7: ("5/8", 2),
    8: ("3/4", 2),
    9: ("13/16", 2),
    10: ("1/2", 4),
    11: ("5/8", 4),
    12: ("3/4", 4),
}
_OFDM = {
    13: ("1/2", 1),
    14: ("5/8", 1),
    15: ("1/2", 2),
    16: ("5/8", 2),
    17: ("3/4", 2),
    18: ("1/2", 4),
    19: ("5/8", 4),
    20: ("3/4", 4),
    21: ("13/16", 4),
    22: ("5/8", 6),
    23: ("3/4", 6),
    24: ("13/16", 6),
}


class Coding(NamedTuple):
    """Data fills whole codewords, and codewords fill whole blocks."""

    fixed_ns: float
    block_ns: float
    data_bits_per_codeword: int
    codeword_bits: int
    coded_bits_per_block: float

    def ppdu_ns(self, size_bytes: int) -> float:
        codewords = -(-8 * size_bytes // self.data_bits_per_codeword)
        blocks = math.ceil(codewords * self.codeword_bits / self.coded_bits_per_block)
        return self.fixed_ns + blocks * self.block_ns

    @property
    def most_bytes(self) -> int:
        """That a PPDU of the longest allowed duration holds."""
        blocks = (MAX_PPDU_NS - self.fixed_ns) // self.block_ns
        codewords = int(blocks * self.coded_bits_per_block / self.codeword_bits)
        return codewords * self.data_bits_per_codeword // 8


def coding_of_mcs(mcs: int) -> Coding:
    if mcs in _SINGLE_CARRIER:
        code_rate, bits = _SINGLE_CARRIER[mcs]
        fixed_ns, block_ns, symbols = _SC_FIXED_NS, _SC_BLOCK_NS, _SC_BLOCK_SYMBOLS
    else:
        code_rate, bits = _OFDM[mcs]
        fixed_ns, block_ns, symbols = _OFDM_FIXED_NS, _OFDM_SYMBOL_NS, _OFDM_CARRIERS
    data_bits = int(_CODEWORD_BITS * Fraction(code_rate))
    return Coding(fixed_ns, block_ns, data_bits, _CODEWORD_BITS, symbols * bits)


def coding_of_rate(rate_gbps: float) -> Coding:
    """A rate that is no MCS's has no known code. It fills single-carrier blocks bit by bit."""
    if mcs := dmg_mcs(rate_gbps):
        return coding_of_mcs(mcs)
    return Coding(_SC_FIXED_NS, _SC_BLOCK_NS, 1, 1, rate_gbps * _SC_BLOCK_NS)


def reply_coding(rate_gbps: float) -> Coding:
    """Acknowledgements use the fastest mandatory MCS, 1 to 4, that is no faster than the data."""
    for mcs, mandatory_gbps in (4, 1.155), (3, 0.9625), (2, 0.77):
        if rate_gbps >= mandatory_gbps - 1e-9:
            return coding_of_mcs(mcs)
    return coding_of_mcs(1)
