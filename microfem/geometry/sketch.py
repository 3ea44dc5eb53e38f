"""A chip's plan as its shape or its file gives it, before pillars, holes and regions."""

from collections.abc import Sequence
from dataclasses import dataclass

from microfem.geometry.drawings.sheet import Repair
from microfem.geometry.plan import Plan


@dataclass(frozen=True)
class Stations:
    """Where to measure a network. In metres."""

    nodes: dict[str, complex]
    """On the centreline, which a rounded bend takes away from its node."""
    cuts: dict[str, tuple[complex, complex] | None]
    """From the right wall to the left. None for a channel that has no walls of its own."""


@dataclass(frozen=True)
class Sketch:
    """In metres."""

    plan: Plan
    depth: float
    """The least."""
    deeper: Sequence[tuple[Plan, float]] = ()
    """The outline of all that is at least so deep, for each other depth in rising order."""
    stations: Stations | None = None
    floor: float = 0.0
    unit: float | None = None
    """A file's, in which to tell places."""
    warnings: Sequence[str] = ()
    repairs: Sequence[Repair] = ()
