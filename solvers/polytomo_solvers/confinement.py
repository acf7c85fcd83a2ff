"""The size of this process: measuring it, and having the system refuse any allocation that would pass a cap.

Only Linux can do either.
"""

import math
import os
import sys

CAN_CONFINE = sys.platform == "linux"
BUFFER_BYTES = 30e6  # libraries' code and buffers that are mapped already and become resident on first use

_STATM_BYTES = 200  # more than the seven numbers of /proc/self/statm take


def held_bytes() -> float:
    """Return what this process holds, or 0 where the system does not tell."""
    return _sizes()[0] if CAN_CONFINE else 0.0


def confine(memory: float) -> None:
    """Let this process allocate only as much as it may still come to hold. This is for a worker, never a caller."""
    if not CAN_CONFINE:
        return
    import resource

    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    ceiling = sys.maxsize if hard == resource.RLIM_INFINITY else hard
    if math.isfinite(memory):
        resident, allocated = _sizes()
        room = memory - resident - BUFFER_BYTES
        if room <= 0:
            raise MemoryError
        ceiling = int(min(allocated + room, ceiling))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (ceiling, hard))


def _sizes() -> tuple[float, float]:
    """Return the bytes that this process holds, and those that it has allocated."""
    with open("/proc/self/statm", "rb", buffering=0) as file:
        pages = file.read(_STATM_BYTES).split()
    return int(pages[1]) * os.sysconf("SC_PAGESIZE"), int(pages[5]) * os.sysconf("SC_PAGESIZE")
