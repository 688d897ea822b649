"""Refusing work that would not fit in memory, before any of it is done."""

import sys
from pathlib import Path

from lyapsos.errors import TooLargeError

_SURELY_FITS = 200e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    import psutil

    used = psutil.Process().memory_info()
    room = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            room.append(address_space - used.vms)
        for path in map(Path, _CONTAINER_LIMITS):
            if path.is_file() and (limit := path.read_text().strip()).isdigit():
                room.append(int(limit) - used.rss)
    return max(min(room), 0.0)


def fits(needed: float) -> bool:
    return needed < _SURELY_FITS or needed < available_bytes()


def require_room(needed: float, work: str, remedy: str) -> None:
    if not fits(needed):
        raise TooLargeError(
            f"{work} needs about {min(needed, 1e300) / 1e9:.3g} GB of memory, and "
            f"{available_bytes() / 1e9:.3g} GB is available. {remedy}"
        )
