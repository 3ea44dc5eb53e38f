"""Choosing a flow of water that creeps through a device, without solving for it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.geometry.inspection.findings import DrawnDevice
from microfem.geometry.inspection.plumbing import Plumbing
from microfem.geometry.inspection.skeleton import Skeleton

VISCOSITY, DENSITY = 0.89e-3, 997.0
"""Those of the starter's fluid, water at 25 C."""
USUAL_REYNOLDS, MOST_REYNOLDS = 0.1, 0.3
"""The Reynolds number to stay under, and that which is allowed to reach a pump's range."""
MOST_PRESSURE = 1e5
"""The pressure that a bonded chip holds, in pascals."""
_MICROLITRE_A_MINUTE = 1e-9 / 60
_LEAST_PUMPED = 0.1 * _MICROLITRE_A_MINUTE


@dataclass(frozen=True)
class Drive:
    flow_rate: float
    """That of each inlet, in SI units. In a plane flow it is per unit of depth."""
    reynolds: float
    """The Reynolds number if all the flow took the narrowest gap or port."""
    is_held_by_pressure: bool = False


def creeping_drive(
    device: DrawnDevice, plumbing: Plumbing, unit: float, depth: float | None
) -> Drive:
    """Choose the drive for a `depth` in metres, which is None for a solid that has no one depth.

    A flow Q through a gap w by h has a Reynolds number of 2 Q / (nu (w + h)), and no gap carries
    more than all of it.
    """
    count, kinematic = len(plumbing.inlets), VISCOSITY / DENSITY
    if depth == math.inf:
        flow = _round_down(USUAL_REYNOLDS * kinematic / 2 / count)
        return Drive(flow, 2 * count * flow / kinematic)
    ports = [device.ports[k] for k in (*plumbing.inlets, *plumbing.outlets)]
    gap = device.narrowest[0] if device.narrowest else device.width
    width = unit * min(gap, *(port.hole or port.width for port in ports))
    # A round pipe has the shortest rim of any duct of its diameter.
    rim = 2 * (width + depth) if depth else math.pi * width
    at_one = kinematic * rim / 4 / count
    creeping = max(USUAL_REYNOLDS * at_one, min(_LEAST_PUMPED, MOST_REYNOLDS * at_one))
    held = MOST_PRESSURE / count / _resistance(device, plumbing, unit, depth) if depth else math.inf
    flow = _MICROLITRE_A_MINUTE * _round_down(min(creeping, held) / _MICROLITRE_A_MINUTE)
    return Drive(flow, flow / at_one, held < creeping)


def _resistance(device: DrawnDevice, plumbing: Plumbing, unit: float, depth: float) -> float:
    """Estimate the resistance of the easiest single way out from the worst inlet."""
    skeleton, found = device.skeleton, 0.0
    if skeleton:
        short, long = np.sort([unit * skeleton.widths, _depths(device, skeleton, depth)], axis=0)
        each = 12 * VISCOSITY * unit * skeleton.lengths / (short**3 * (long - 0.6 * short))
        outlets = [skeleton.disc_at(device.ports[k].spot) for k in plumbing.outlets]
        inlets = [skeleton.disc_at(device.ports[k].spot) for k in plumbing.inlets]
        found = float(skeleton.distances(outlets, each)[inlets].max())
    return found if 0 < found < math.inf else 1.0


def _depths(device: DrawnDevice, skeleton: Skeleton, least: float) -> Floats:
    """Find the depth in the middle of each of the skeleton's gaps."""
    middles = skeleton.walls.points[skeleton.banks].mean(axis=1)
    depths = np.full(len(middles), least)
    for layer in (layer for layer in device.shares if layer.depth):
        shapely.prepare(layer.region)
        held = shapely.intersects_xy(layer.region, middles.real, middles.imag)
        depths = np.maximum(depths, held * (layer.depth or 0))
    return depths


def _round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return power * max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-8))
