"""The flow at a point and along a line."""

from collections.abc import Iterator

import numpy as np

from microfem.arrays import Floats
from microfem.case.device import Probe
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.sampling import along, floors_at, values_at
from microfem.physics.flow.solved import SolvedFlow
from microfem.quantities.declaration import ROUND_OFF, Error, Measurement, Quantity, Tolerance

POINT_SPEED = Quantity(
    "probes.PROBE.speed",
    "m/s",
    Error.REFINEMENT,
    "",
    Tolerance.RELATIVE,
    curve=("Speed at the probes", "Speed"),
)
"""At a point: the speed, which is judged as at least a fifth of the flow's mean speed."""
POINT_PRESSURE = Quantity("probes.PROBE.pressure", "Pa", Error.REFINEMENT, "", Tolerance.OF_SCALE)
"""At a point: the pressure."""
POINT_VELOCITY = Quantity("probes.PROBE.velocity.AXIS", "m/s", Error.REFINEMENT)
"""At a point: the velocity."""
LINE_MINIMUM = Quantity(
    "probes.PROBE.velocity_min.AXIS", "m/s", Error.SAMPLING, "", Tolerance.OF_SCALE
)
"""Along a line: the least of each component of the velocity."""
LINE_MAXIMUM = Quantity(
    "probes.PROBE.velocity_max.AXIS", "m/s", Error.SAMPLING, "", Tolerance.OF_SCALE
)
"""Along a line: the greatest."""
REVERSED_LENGTH = Quantity("probes.PROBE.reversed_length", "m", Error.SAMPLING)
"""Along a line: the length over which the flow runs from its end towards its start."""
_FINE = 2001
"""The number of points along a line at which it is sampled."""


def at_point(solved: SolvedFlow, name: str, at: tuple[float, ...]) -> Iterator[Measurement]:
    flow, place = solved.flow, solved.flow.space.point(at)[None]
    *velocity, pressure = values_at(flow, place)[0].tolist()
    moved, pressed = floors_at(solved.change, place)[0].tolist()
    speed, gauge = float(np.linalg.norm(velocity)), pressure + float(flow.hydrostatic(place)[0])
    scale = max(solved.bulk.mean_speed, speed)
    yield POINT_SPEED.of(name).measured(speed, scale, moved, reference=max(speed, scale / 5))
    yield POINT_PRESSURE.of(name).measured(gauge, solved.pressure_span, pressed)
    for axis, value in zip("xyz", velocity, strict=True):
        yield POINT_VELOCITY.of(name, axis).measured(value, scale, moved)


def on_line(solved: SolvedFlow, name: str, probe: Probe) -> Iterator[Measurement]:
    points = _wetted(solved.flow, along(solved.flow, probe, _FINE))
    velocity, moved = values_at(solved.flow, points)[:, :3], floors_at(solved.change, points)[:, 0]
    if np.isnan(velocity).all():
        yield REVERSED_LENGTH.of(name).undefined()
        return
    scale = max(float(np.nanmax(np.linalg.norm(velocity, axis=1))), solved.bulk.mean_speed)
    for quantity, sign in ((LINE_MINIMUM, -1), (LINE_MAXIMUM, 1)):
        for k, axis in enumerate("xyz"):
            best, value, spacing = _highest(solved.flow, points, sign * velocity[:, k], sign, k)
            floor = moved[best] + spacing
            yield quantity.of(name, axis).measured(sign * value, scale, floor, spacing=spacing)
    length = float(np.linalg.norm(points[-1] - points[0]))
    onward = np.nan_to_num(velocity @ (points[-1] - points[0]) / length)
    step, is_back = length / (_FINE - 1), onward < -np.maximum(moved, ROUND_OFF * scale)
    unsure = np.sum((abs(onward) > ROUND_OFF * scale) & (abs(onward) <= moved))
    # A count of samples is up to one out in each stretch, and may pass over a shorter one.
    stretches = max(np.sum(np.diff(is_back, prepend=False) & is_back), 1)
    value, spacing = np.minimum([step * is_back.sum(), step * (unsure + stretches)], length)
    yield REVERSED_LENGTH.of(name).measured(value, length, 0, spacing=spacing)


def _wetted(flow: Flow, points: Floats) -> Floats:
    """Spend the samples on the stretch that has fluid, if most of the line lies beyond it."""
    inside = np.flatnonzero(flow.space.at(points)[0])
    if not len(inside) or np.ptp(inside) > len(points) / 2:
        return points
    first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, len(points) - 1)
    return np.asarray(np.linspace(points[first], points[last], len(points)))


def _highest(
    flow: Flow, points: Floats, values: Floats, sign: int, axis: int
) -> tuple[int, float, float]:
    """Give the highest sample's index, the highest value, and what may lie between samples."""
    k = int(np.nanargmax(values))
    near = values[max(k - 1, 0) : k + 2]
    if not np.isnan(near).any():
        return k, values[k], float(abs(np.diff(near, 2)).sum()) / 8
    # The line leaves the fluid here, and the extreme may lie on the wall.
    closer = np.linspace(points[max(k - 1, 0)], points[min(k + 1, len(points) - 1)], _FINE)
    near = sign * values_at(flow, closer)[:, axis]
    return k, np.fmax.reduce(near, initial=values[k]), np.fmax.reduce(abs(np.diff(near)), initial=0)
