"""How much memory a solve may take, by its host, its job and its process."""

import math
import os
import resource
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from microfem.errors import InputError

_PROC = Path("/proc")
_SPARED = 0.8
_CGROUP_FILES = (
    (("memory.max", "memory.high"), "memory.current", "anon"),
    (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_rss"),
)
"""Each version's limits, its usage, and the part of that which the kernel cannot take back."""


class Room(NamedTuple):
    """Some bytes of memory, and the words for what allows no more, as in "there is only"."""

    size: float
    source: str

    def times(self, factor: float) -> "Room":
        return Room(self.size * factor, self.source)


class _Cap(NamedTuple):
    """A limit of `ulimit`, in its kilobytes."""

    kind: int
    flag: str
    label: str
    loaded: int
    """What the libraries, MPI's buffers and OpenBLAS's take. Most are mapped on first use."""
    least: int
    """What the smallest solve and its report take."""

    @property
    def most(self) -> float:
        limit = resource.getrlimit(self.kind)[0]
        return math.inf if limit == resource.RLIM_INFINITY else limit / 1024

    @property
    def used(self) -> float:
        return _number(_PROC / "self/status", self.label) or 0


_CAPS = (
    _Cap(resource.RLIMIT_AS, "-v", "VmSize:", 950_000, 1_100_000),
    _Cap(resource.RLIMIT_DATA, "-d", "VmData:", 450_000, 550_000),
)


def host_room() -> Room:
    """Give what all the processes of this job may still take on this host."""
    free = _number(_PROC / "meminfo", "MemAvailable:")
    size = 1024 * free if free else os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()
    job = [Room(left, "this job or container may take only") for left in (*_cgroups(), *_slurm())]
    return min([Room(size, "there is only"), *job]).times(_SPARED)


def process_room() -> Room:
    """Give what this one process may take under `ulimit`, once its libraries are all loaded."""
    return _under_caps(lambda cap: max(cap.used, cap.loaded)).times(_SPARED)


def process_room_now() -> Room:
    """Give all that `ulimit` leaves this one process at the moment."""
    return _under_caps(lambda cap: cap.used)


def check_caps() -> None:
    """Refuse a `ulimit` that leaves no room for the libraries, which would crash as they load."""
    for cap in _CAPS:
        if cap.most < cap.least:
            advised = cap.least + 100_000
            raise InputError(
                f"ulimit {cap.flag} is {cap.most:.0f} kB, which is too little for the solver's "
                f"libraries. Each process needs about {advised / 1e6:.2g} GB for the smallest "
                f"solve. Set ulimit {cap.flag} {advised} or more, or ask for a larger job."
            )


def _under_caps(used: Callable[[_Cap], float]) -> Room:
    return min(
        Room(1024 * max(cap.most - used(cap), 0), f"ulimit {cap.flag} leaves only") for cap in _CAPS
    )


def _cgroups() -> Iterator[float]:
    """Yield what is left under each limit. That of a job is on a group above the process's own."""
    for folder in _cgroup_folders():
        for limits, usage, held in _CGROUP_FILES:
            for most in filter(None, (_number(folder / name) for name in limits)):
                used = _number(folder / "memory.stat", held)
                yield max(most - (used if used is not None else _number(folder / usage) or 0), 0)


def _cgroup_folders() -> Iterator[Path]:
    """Yield this process's memory groups, and those above them as far as they are mounted."""
    own = {}
    for line in _lines(_PROC / "self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROC / "self/mountinfo"):
        (*_, root, mount), (kind, *_, options) = line.split()[:5], line.split(" - ")[1].split()
        if kind in own and (kind == "cgroup2" or "memory" in options.split(",")):
            below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (Path(mount, each) for each in (below, *below.parents))


def _slurm() -> Iterator[float]:
    """Yield a job's allocation, which some clusters enforce without a cgroup."""
    with suppress(ValueError):
        keys = "MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"
        whole, each, cores = (int(os.environ.get(f"SLURM_{key}", "0")) for key in keys)
        if mebibytes := whole or each * cores:
            yield mebibytes * 2.0**20


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _number(path: Path, label: str | None = None) -> float | None:
    """Read the number after `label` in a file, or else its first."""
    words = " ".join(_lines(path)).split()
    try:
        return float(words[words.index(label) + 1 if label else 0])
    except (ValueError, IndexError):
        return None
