"""The 60 GHz band's channels, and what oxygen and rain take from each kilometre of a path."""

import numpy as np

CHANNEL_NUMBERS = (1, 6)
"""The first and the last of 802.11ad's."""

# dB/km at each whole GHz from 52 to 68: 3GPP TR 38.901, Table 7.6.1-1.
_OXYGEN = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)
_LIGHT_M_PER_NS = 0.299792458


def centre_ghz(channel_number: int) -> float:
    return round(58.32 + 2.16 * (channel_number - 1), 2)


def wavelength_m(frequency_ghz: float) -> float:
    return _LIGHT_M_PER_NS / frequency_ghz


def oxygen_db_per_km(frequency_ghz: float) -> float:
    return float(np.interp(frequency_ghz, range(52, 52 + len(_OXYGEN)), _OXYGEN))


def rain_db_per_km(rain_mm_h: float) -> float:
    """The power law for 60 GHz, which is used across the band."""
    return float(0.8515 * rain_mm_h**0.7486)
