"""What one level gives, and what the last one does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from microfem.metrics.measure import Measurement
from microfem.metrics.readings import Columns, Key, Readings
from microfem.models.flow import Flow
from microfem.models.levels import Level


@dataclass(frozen=True)
class Solution:
    """The errors are empty until there is a level to compare. In time, `flow` is the last one."""

    level: Level
    flow: Flow
    measurement: Measurement
    errors: dict[Key, float]
    series: Columns | None = None
    frames: Sequence[tuple[float, Flow]] = ()

    @property
    def worst(self) -> tuple[float, Key]:
        return self.measurement.worst(self.errors)


@dataclass(frozen=True)
class Step:
    """What is remembered of a level."""

    unknowns: int
    readings: Readings
    errors: dict[Key, float]
    tolerance: float | None
    """The least that it meets."""

    @classmethod
    def of(cls, found: Solution) -> Self:
        met = float(found.worst[0]) if found.errors and math.isfinite(found.worst[0]) else None
        return cls(found.level.unknowns, found.measurement.readings, found.errors, met)


@dataclass(frozen=True)
class Refined:
    """Where the climb through the levels ended."""

    best: Solution
    obstacle: str | None
    """What stopped it short of the tolerance."""
    conductance: tuple[Measurement, dict[Key, float]]
    """The latest matrix, with its errors."""
    solves: int
    krylov_iterations: int
    unused_options: Sequence[str]
    steps: Sequence[Step]

    @property
    def worst(self) -> tuple[float, Key]:
        matrix, errors = self.conductance
        return max(self.best.worst, matrix.worst(errors))
