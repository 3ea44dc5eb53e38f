"""How much memory this host can spare."""

import os
import resource
from pathlib import Path


def spare_memory() -> float:
    return 0.8 * free_memory()


def free_memory() -> float:
    """Bytes that this process may still take, given the host, its container and `ulimit -v`."""
    page = resource.getpagesize()
    limits = [float(os.sysconf("SC_PHYS_PAGES") * page)]
    if available := _number("/proc/meminfo", "MemAvailable:"):
        limits.append(1024 * available)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        if container := _number(f"/sys/fs/cgroup/{name}"):
            limits.append(container)
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - page * (_number("/proc/self/statm") or 0))
    return min(limits)


def _number(path: str, label: str | None = None) -> float | None:
    """The number after `label` in a file, or else its first."""
    try:
        words = Path(path).read_text().split()
        return float(words[words.index(label) + 1 if label else 0])
    except (OSError, ValueError, IndexError):
        return None
