"""Speed, uniformity and floor shear over a region of the plan."""

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.hydraulics import CV_SHARE, NEAR_ZERO
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import POINT_FACTOR, UNSETTLED_SHARE, Reading, Readings
from microfem.models.averaging import over, speed_span
from microfem.models.flow import Flow


def region(name: str, sums: Integrals, change: Flow | None) -> Readings:
    """`change` is the flow less the level before's."""
    flow = sums.flow
    now = over(flow, name)
    moved = over(change, name) if change else now
    share = UNSETTLED_SHARE if change else 0

    def size_and_shift(vectors: Floats, steps: Floats) -> tuple[Floats, Floats]:
        sizes = np.linalg.norm(vectors, axis=1)
        return sizes, share * (sizes - np.linalg.norm(vectors - steps, axis=1))

    def mean_of(values: Floats, shifts: Floats, unit: str, scale: float) -> Reading:
        mean = now.mean(values)
        return Reading(
            mean, unit, max(mean, scale), now.mean(abs(shifts)), max(mean, NEAR_ZERO * scale)
        )

    speeds, shifts = size_and_shift(now.mean_velocity, moved.mean_velocity)
    speed = mean_of(speeds, shifts, "m/s", sums.bulk.mean_speed)
    depth = sums.body.chip.depth * sums.body.length
    shear_scale = 6 * flow.drives.scales.viscosity * sums.bulk.mean_speed / depth
    shear = mean_of(*size_and_shift(now.floor_shear, moved.floor_shear), "Pa", shear_scale)
    cv = spread = None
    # Where the speed is lost in its own error, so is any ratio to it.
    if speed.value > max(10 * speed.unsettled, 1e-6 * speed.scale):
        assert speed.yardstick
        scale = speed.scale / speed.value

        def ratio(size: float, shift: float, yardstick: float | None) -> Reading:
            value = size / speed.value
            return Reading(
                value, "1", scale, (shift + value * speed.unsettled) / speed.value, yardstick
            )

        cv = ratio(
            now.deviation(speeds), now.deviation(shifts), CV_SHARE * speed.yardstick / speed.value
        )
        # The extremes are values at points, and so take a point's floor.
        spread = ratio(speed_span(flow, name, now), POINT_FACTOR * float(np.ptp(shifts)), None)
    results = {"mean_speed": speed, "speed_cv": cv, "speed_range": spread}
    results["floor_shear"] = None if sums.case.is_plane else shear
    return {("probes", name, key): reading for key, reading in results.items()}
