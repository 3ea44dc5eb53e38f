"""What any model hands back, before it becomes a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from microfem.case.case import Case
from microfem.metrics.readings import Columns, Estimate, Key, Readings
from microfem.metrics.similarity import Reference
from microfem.output.result import Files


@dataclass(frozen=True)
class Answer:
    entries: dict[str, Any]
    converged: bool
    warnings: list[str]
    inertia: bool
    cost: tuple[int, int, int | None]
    """Unknowns, solves, and the most iterations in one."""
    files: Files
    reference: Reference | None
    tables: Mapping[str, Columns] = field(default_factory=dict)
    """By their key under `files`."""
    profiles: Mapping[str, Columns] = field(default_factory=dict)
    flow: Any = None
    """Of a field model."""


def exact(value: Any, unit: str) -> Estimate | None:
    return None if value is None else Estimate(float(value), 0.0, unit)


def estimates(
    case: Case, readings: Readings, errors: Mapping[Key, float]
) -> dict[Key, Estimate | None]:
    def of(key: Key) -> Estimate | None:
        reading, error = readings[key], errors.get(key)
        if not reading:
            return None
        unit = reading.unit if key == ("permeability",) else case.unit_of(reading.unit)
        return Estimate(float(reading.value), None if error is None else float(error), unit)

    return {key: of(key) for key in readings if key[0] != "series"}


def shortfall(obstacle: str | None, worst: tuple[float, Key] | None) -> list[str]:
    """A warning, if there was an obstacle."""
    if not obstacle:
        return []
    if not worst:
        return [f"The tolerance was not reached, and the errors are unknown: {obstacle}."]
    share, key = worst
    is_region = key[:1] == ("probes",) and key[-1] in ("mean_speed", "speed_cv", "floor_shear")
    return [
        f"The tolerance was not reached: {obstacle}. The error bars hold; the furthest from it is "
        f"{'.'.join(key)}, which would need a tolerance of {100 * share:.3g} %."
        + " A region settles sooner if it keeps a depth away from the walls."
        * is_region
    ]
