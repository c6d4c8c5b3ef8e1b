"""The host's limit on open files, checked before a run in several processes starts.

ZeroMQ does not always say that it has run out. It may abort, or a link may just stay silent.
"""

import resource

from phy_model.errors import InputError

_FILES_TO_START = 24
_AMPLE_FILES, _AMPLE_FILES_PER_NODE = 256, 8


def require_open_files(nodes: int = 0) -> None:
    """Raises the soft limit to what is ample, as far as the hard one allows."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    ample = _AMPLE_FILES + _AMPLE_FILES_PER_NODE * nodes
    if soft == resource.RLIM_INFINITY or soft >= ample:
        return
    allowed = ample if hard == resource.RLIM_INFINITY else min(ample, hard)
    if allowed < _FILES_TO_START + nodes:
        raise InputError(
            f"the run would need too many open files: the limit is {hard}; "
            f"raise it with `ulimit -n {ample}`"
        )
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
