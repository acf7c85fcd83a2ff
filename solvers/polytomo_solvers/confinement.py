"""The size of this process: measuring it, and having the system refuse any allocation that would pass a cap.

Only Linux can do either.
"""

import math
import os
import sys
from typing import NamedTuple

CAN_CONFINE = sys.platform == "linux"
BUFFER_BYTES = 30e6  # libraries' code and buffers that are mapped already and become resident on first use

_STATM_BYTES = 200  # more than the seven numbers of /proc/self/statm take


class Sizes(NamedTuple):
    """In bytes. `data` is the part of `held` that is no library's code, and `allocated` may be far more than either."""

    held: float = 0.0
    data: float = 0.0
    allocated: float = 0.0


def sizes() -> Sizes:
    """Return the sizes of this process, which are 0 where the system does not tell."""
    if not CAN_CONFINE:
        return Sizes()
    with open("/proc/self/statm", "rb", buffering=0) as file:
        pages = file.read(_STATM_BYTES).split()
    page, resident = os.sysconf("SC_PAGESIZE"), int(pages[1])
    return Sizes(page * resident, page * (resident - int(pages[2])), page * int(pages[5]))


def confine(memory: float) -> None:
    """Let this process allocate only as much as it may still come to hold. This is for a worker, never a caller."""
    if not CAN_CONFINE:
        return
    import resource

    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    ceiling = sys.maxsize if hard == resource.RLIM_INFINITY else hard
    if math.isfinite(memory):
        held, _, allocated = sizes()
        room = memory - held - BUFFER_BYTES
        if room <= 0:
            raise MemoryError
        ceiling = int(min(allocated + room, ceiling))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (ceiling, hard))
