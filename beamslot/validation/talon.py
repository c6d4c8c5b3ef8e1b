"""The Talon AD7200 preset, beside one TCP stream between two real routers."""

from typing import NamedTuple

from beamslot.validation.goodput import saturated_gbps

_PACKET_BYTES, _TCP_PAYLOAD_BYTES = 1514, 1448
_TOP_GBPS = 4.62

# Metres, whether a person stood between, and Gbit/s. The runs at 3 m gave 1.66 to 1.80. The logs
# (lheim/ad7200_802.11ad-measurement-logs at commit c7c53917) have no licence, so they are cited.
_MEASURED = (
    (0.5, False, 1.88),
    (1.0, False, 1.87),
    (2.0, False, 1.79),
    (3.0, False, 1.73),
    (5.0, False, 1.56),
    (3.0, True, 1.25),
)


class TalonRun(NamedTuple):
    distance_m: float
    has_person: bool
    measured_gbps: float
    our_gbps: float

    @property
    def label(self) -> str:
        return f"{self.distance_m:g} m{', with a person' if self.has_person else ''}"

    @property
    def ratio(self) -> float:
        return self.our_gbps / self.measured_gbps


def compare_talon() -> list[TalonRun]:
    return [
        TalonRun(distance_m, has_person, gbps, _tcp_payload_gbps(distance_m, has_person))
        for distance_m, has_person, gbps in _MEASURED
    ]


def _tcp_payload_gbps(distance_m: float, has_person: bool) -> float:
    phy = {"preset": "talon-ad7200", "blockage": "diffraction"}
    person = {"person": [distance_m / 2, 0], "radius_m": 0.15, "top_m": 1.7}
    obstacles = [person] if has_person else []
    gbps = saturated_gbps(phy, distance_m, _PACKET_BYTES, _TOP_GBPS, obstacles)
    return gbps * _TCP_PAYLOAD_BYTES / _PACKET_BYTES
