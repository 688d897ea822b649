"""Refusing work that would not fit in memory, before any of it is done."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from lyapsos.errors import TooLargeError

_SURELY_FITS = 200e6
_PROCESS = Path("/proc/self")
# For each version of cgroups: the file of the limit, and the entry of memory.stat that counts
# what the group holds. Cached files are left out, since they give way.
_CGROUP_NAMES = {
    "cgroup2": ("memory.max", "anon"),
    "cgroup": ("memory.limit_in_bytes", "total_rss"),
}


def available_bytes() -> float:
    import psutil

    used = psutil.Process().memory_info()
    room = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            room.append(address_space - used.vms)
        room += _cgroup_rooms(used.rss)
    return max(min(room), 0.0)


def _cgroup_rooms(own_bytes: int) -> Iterator[int]:
    """What is left under each limit on this process: a container's, a job's, a service's."""
    for kind, folder in _cgroups():
        limit, held = _CGROUP_NAMES[kind]
        with suppress(ValueError):  # No limit is "max", or no file.
            counts = dict(line.split() for line in _lines(folder / "memory.stat"))
            yield int("".join(_lines(folder / limit))) - max(int(counts.get(held, 0)), own_bytes)


def _cgroups() -> Iterator[tuple[str, Path]]:
    """The folders of the process's group and its ancestors, as far up as they are mounted."""
    groups = {}
    for _, controllers, path in (line.split(":", 2) for line in _lines(_PROCESS / "cgroup")):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _lines(_PROCESS / "mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and (group := groups.get(kind := system[0])):
            top, folder = mount[3:5]
            inner = group.relative_to(top) if group.is_relative_to(top) else Path()
            if kind == "cgroup2" or "memory" in system[-1].split(","):
                yield from ((kind, folder / each) for each in (inner, *inner.parents))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return []


def fits(needed: float) -> bool:
    return needed < _SURELY_FITS or needed < available_bytes()


def require_room(needed: float, work: str, remedy: str) -> None:
    if not fits(needed):
        raise TooLargeError(
            f"{work} needs about {min(needed, 1e300) / 1e9:.3g} GB of memory, and "
            f"{available_bytes() / 1e9:.3g} GB is available. {remedy}"
        )
