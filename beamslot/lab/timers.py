"""The kernel's timers that a slowed lab can stretch, so that they last as long in model time.

Otherwise, at a slow-down of 100, TCP would give a packet up after 2 ms of model time, not 200.
"""

from contextlib import suppress
from pathlib import Path

from beamslot.lab.layout import INTERFACE

_RTO_MIN_MS = 200
_LONGEST_RTO_MIN_MS = 60_000  # half of the kernel's greatest time-out, which cannot be raised
_NEIGHBOUR_TIMERS = "retrans_time_ms", "base_reachable_time_ms", "delay_first_probe_time"
# Each setting under /proc/sys/net, and the most to which it is stretched.
_OF_THE_INTERFACE = {
    f"{family}/neigh/{INTERFACE}/{timer}": 2_000_000_000 if timer.endswith("_ms") else 2_000_000
    for family in ("ipv4", "ipv6")
    for timer in _NEIGHBOUR_TIMERS
}
_OF_THE_NAMESPACE = {
    "ipv4/tcp_rto_min_us": _LONGEST_RTO_MIN_MS * 1000,  # since Linux 6.11
    "ipv4/tcp_comp_sack_delay_ns": 2_000_000_000,
    "ipv4/tcp_keepalive_time": 2_000_000,
    "ipv4/tcp_keepalive_intvl": 2_000_000,
    "ipv4/tcp_fin_timeout": 2_000_000,
    "ipv4/tcp_min_rtt_wlen": 86_400,
    "ipv4/ipfrag_time": 2_000_000,
}


def rto_min_ms(slowdown: float) -> int:
    """For a route. Unlike the setting, that works on every kernel."""
    return min(round(_RTO_MIN_MS * slowdown), _LONGEST_RTO_MIN_MS)


def stretch_timers(slowdown: float, whole_namespace: bool) -> None:
    """Those of this thread's namespace, or only those that go again with the lab's interface."""
    settings = _OF_THE_INTERFACE | (_OF_THE_NAMESPACE if whole_namespace else {})
    for setting, most in settings.items():
        path = Path("/proc/sys/net", setting)
        with suppress(OSError):  # an older kernel, no IPv6, or a container's read-only /proc/sys
            path.write_text(str(min(round(int(path.read_text()) * slowdown), most)))
