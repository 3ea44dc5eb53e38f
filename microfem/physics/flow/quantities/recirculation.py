"""How far a separated flow runs backwards along a wall."""

from collections.abc import Iterator

import numpy as np

from microfem.arrays import Floats, as_xy
from microfem.geometry.planar.plan import Plan
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.solved import Metric, SolvedFlow
from microfem.quantities.declaration import Error, Measurement, Measurements, Quantity

RECIRCULATION_LENGTH = Quantity(
    "recirculation_length", "m", Error.SAMPLING, "Recirculation length", omit="zero"
)
"""The longest stretch of side wall along which the flow runs backwards, measured from inlet to
outlet, half way up the first port. It does not measure an eddy behind a step in the floor or lid.
For two ports that face each other; `null` below Re 5 in a plan of finite depth."""
_SAMPLES = 4000


@Metric
def recirculation(solved: SolvedFlow, _: Measurements) -> Iterator[Measurement]:
    # Between a floor and a lid, a slow flow does not separate, and the search is costly.
    may_separate = not solved.body.caps or (solved.flow.inertia and solved.highest_reynolds > 5)
    if not may_separate or solved.body.drawing == "solid":
        return
    body = solved.body
    ports = sorted(solved.crossings, key=lambda name: -solved.crossings[name].inflow)
    directions = [body.openings[name].inward for name in ports]
    if len(ports) != 2 or solved.case.is_duct or not solved.inflow:
        return
    onward, backward = directions
    if onward is None or backward is None or onward @ backward > -0.999:
        return
    plan = body.chip.plan
    loop = next(loop for loop in plan.loops if plan.named(ports[0])[loop].any())
    loop = np.roll(loop, -plan.named(ports[0])[loop].argmax())
    beyond = np.cumsum(plan.named(ports[1])[loop]) > 0
    if not beyond.any():
        return
    solid = body.chip.solid(plan)[loop]
    walls = [(plan.select(loop[solid & side]), sign) for side, sign in ((~beyond, 1), (beyond, -1))]
    lengths = [
        _along(solved.flow, solved.change, wall, sign, onward)
        for wall, sign in walls
        if len(wall.edges)
    ]
    length, shift, step = max(lengths, default=(0.0, 0.0, 0.0))
    # Each end of the stretch may lie a step beyond its last sample.
    yield RECIRCULATION_LENGTH.measured(length, body.length, shift + step, spacing=shift + 2 * step)


def _along(
    flow: Flow, change: Flow | None, wall: Plan, sign: int, onward: Floats
) -> tuple[float, float, float]:
    """Give a wall's longest reversed stretch, what the change may move it by, and the spacing."""
    space = flow.space
    step = max(float(wall.lengths.sum()) / _SAMPLES, 0.002)
    fine, _ = wall.divide_evenly(np.ceil(wall.lengths / step).astype(int))
    places = as_xy(space.body.chip.frame.outward(fine.points(0.5)))
    height = next(iter(space.body.openings.values())).centroid[2]
    points = np.column_stack([places, np.full(len(places), height)])
    found, sites = space.at(points)
    along, inward = (as_xy(turn * fine.tangents(0.5)[found]) for turn in (sign, 1j))

    def shear(of: Flow) -> Floats:
        return np.asarray(
            np.einsum("pi,pij,pj->p", along, of.samples(sites).gradient[:, :2, :2], inward)
        )

    now, distances = shear(flow), points[found] @ onward
    length = _longest(now, distances)
    shift = abs(shear(change)) / 4 if change else 0
    uncertainty = max(abs(_longest(now + k * shift, distances) - length) for k in (-1, 1))
    return length, uncertainty, step * space.body.length


def _longest(shear: Floats, distances: Floats) -> float:
    """Find the longest reversed run. A weak forward run within it is a corner eddy, and counts."""
    reverse = shear < -1e-5 * np.median(abs(shear))
    runs = np.split(np.arange(len(shear)), np.flatnonzero(np.diff(reverse)) + 1)
    peaks = [abs(shear[run]).max() for run in runs]
    for k in range(1, len(runs) - 1):
        reverse[runs[k]] |= peaks[k] < 0.3 * max(peaks[k - 1], peaks[k + 1])
    runs = np.split(np.arange(len(shear)), np.flatnonzero(np.diff(reverse)) + 1)
    return float(max((np.ptp(distances[run]) for run in runs if reverse[run[0]]), default=0))
