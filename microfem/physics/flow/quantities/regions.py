"""Speed, uniformity and floor shear over a region of the plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.estimation.levels import FLOOR_SHARE, POINT_FACTOR
from microfem.physics.flow.averaging import over, speed_span
from microfem.physics.flow.quantities.points import at_point, on_line
from microfem.physics.flow.solved import InstantMetric, SolvedFlow
from microfem.quantities.declaration import (
    PERCENT,
    Error,
    Measurement,
    Measurements,
    Quantity,
    Tolerance,
)

REGION_SPEED = Quantity(
    "probes.PROBE.mean_speed",
    "m/s",
    Error.REFINEMENT,
    "mean speed",
    Tolerance.RELATIVE,
    curve=("Speed at the probes", "Speed"),
    headline=2,
    column=5,
)
"""Over a region: the area mean of the magnitude of the depth-averaged velocity."""
SPEED_CV = Quantity(
    "probes.PROBE.speed_cv",
    "1",
    Error.REFINEMENT,
    "speed CV",
    Tolerance.TENTH,
    is_ratio=True,
    shown_in=PERCENT,
    omit="never",
    card="Speed CV in {}",
    headline=1,
)
"""Its standard deviation, over the mean; `null` where the fluid is still."""
SPEED_RANGE = Quantity(
    "probes.PROBE.speed_range",
    "1",
    Error.REFINEMENT,
    "speed range",
    is_ratio=True,
    shown_in=PERCENT,
    omit="never",
)
"""Its maximum less its minimum, over the mean."""
FLOOR_SHEAR = Quantity(
    "probes.PROBE.floor_shear",
    "Pa",
    Error.REFINEMENT,
    "floor shear",
    Tolerance.RELATIVE,
    curve=("Floor shear", "Shear"),
    headline=2,
)
"""Over a region: the area mean of the magnitude of the shear stress on the floor. The tolerance
does not hold for it where the region has the edge of a step in the floor."""


@InstantMetric
def probes(solved: SolvedFlow, _: Measurements) -> Iterator[Measurement]:
    """Measure every kind of probe, in the case's order."""
    for name, probe in solved.case.probe.items():
        if probe.center:
            box, frame = solved.body.chip.probes[name], solved.body.chip.frame
            found, ends = _over_region(solved, name), frame.outward(np.array([box.low, box.high]))
        else:
            places = (probe.at, probe.at) if probe.at else (probe.start, probe.end)
            found = at_point(solved, name, probe.at) if probe.at else on_line(solved, name, probe)
            ends = np.array([complex(*place[:2]) for place in places if place])
        yield from (replace(each, near=(ends[0], ends[1])) for each in found)


def _over_region(solved: SolvedFlow, name: str) -> Iterator[Measurement]:
    flow, typical, now = solved.flow, solved.bulk.mean_speed, over(solved.flow, name)
    moved, share = (over(solved.change, name), FLOOR_SHARE) if solved.change else (now, 0)

    def size_and_shift(vectors: Floats, steps: Floats) -> tuple[Floats, Floats]:
        sizes = np.linalg.norm(vectors, axis=1)
        return sizes, share * (sizes - np.linalg.norm(vectors - steps, axis=1))

    def mean_of(quantity: Quantity, values: Floats, shifts: Floats, scale: float) -> Measurement:
        mean = now.mean(values)
        return quantity.of(name).measured(mean, max(mean, scale), now.mean(abs(shifts)))

    def ratio(quantity: Quantity, size: float, shift: float) -> Measurement:
        value = size / speed.value
        floor = (shift + value * speed.floor) / speed.value
        found = quantity.of(name).measured(value, speed.scale / speed.value, floor)
        return replace(found, reference=found.reference * speed.reference / speed.value)

    speeds, shifts = size_and_shift(now.mean_velocity, moved.mean_velocity)
    yield (speed := mean_of(REGION_SPEED, speeds, shifts, typical))
    # Where the speed is lost in its own error, so is any ratio to it.
    if speed.value > max(10 * speed.floor, 1e-6 * speed.scale):
        yield ratio(SPEED_CV, now.deviation(speeds), now.deviation(shifts))
        # The extremes are values at points, and so take a point's floor.
        yield ratio(SPEED_RANGE, speed_span(flow, name, now), POINT_FACTOR * float(np.ptp(shifts)))
    else:
        yield from (each.of(name).undefined() for each in (SPEED_CV, SPEED_RANGE))
    scale = (
        6 * flow.drives.scales.viscosity * typical / (solved.body.chip.depth * solved.body.length)
    )
    shear = mean_of(FLOOR_SHEAR, *size_and_shift(now.floor_shear, moved.floor_shear), scale)
    if name in solved.body.chip.probes_on_edges:
        shear = replace(shear, reference=0)
    yield shear.quantity.undefined() if solved.case.is_plane else shear
