"""How far a separated flow runs backwards along a wall."""

import numpy as np

from microfem.arrays import Floats, as_xy
from microfem.geometry.plan import Plan
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import Reading, Readings
from microfem.models.flow import Flow

_SAMPLES = 4000


def recirculation(sums: Integrals, change: Flow | None) -> Readings:
    """Measured from inlet to outlet, where those are the only ports and face each other."""
    body, ports = sums.body, sorted(sums.crossings, key=lambda name: -sums.crossings[name].inflow)
    directions = [body.openings[name].inward for name in ports]
    if len(ports) != 2 or sums.case.is_duct or not sums.inflow:
        return {}
    onward, backward = directions
    if onward is None or backward is None or onward @ backward > -0.999:
        return {}
    plan = body.chip.plan
    loop = next(loop for loop in plan.loops if plan.named(ports[0])[loop].any())
    loop = np.roll(loop, -plan.named(ports[0])[loop].argmax())
    beyond = np.cumsum(plan.named(ports[1])[loop]) > 0
    if not beyond.any():
        return {}
    solid = body.chip.solid(plan)[loop]
    walls = [(plan.select(loop[solid & side]), sign) for side, sign in ((~beyond, 1), (beyond, -1))]
    lengths = [
        _along(sums.flow, change, wall, sign, onward) for wall, sign in walls if len(wall.edges)
    ]
    length, doubt = max(lengths, default=(0.0, 0.0))
    return {("recirculation_length",): Reading(length, "m", body.length, doubt)}


def _along(
    flow: Flow, change: Flow | None, wall: Plan, sign: int, onward: Floats
) -> tuple[float, float]:
    """The longest reversed stretch of a wall, and how much of it the last change puts in doubt."""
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
    doubt = max(abs(_longest(now + k * shift, distances) - length) for k in (-1, 1))
    return length, doubt + step * space.body.length


def _longest(shear: Floats, distances: Floats) -> float:
    """A weak forward stretch between reversed ones is a corner eddy within a larger one."""
    reverse = shear < -1e-5 * np.median(abs(shear))
    runs = np.split(np.arange(len(shear)), np.flatnonzero(np.diff(reverse)) + 1)
    peaks = [abs(shear[run]).max() for run in runs]
    for k in range(1, len(runs) - 1):
        reverse[runs[k]] |= peaks[k] < 0.3 * max(peaks[k - 1], peaks[k + 1])
    runs = np.split(np.arange(len(shear)), np.flatnonzero(np.diff(reverse)) + 1)
    return float(max((np.ptp(distances[run]) for run in runs if reverse[run[0]]), default=0))
