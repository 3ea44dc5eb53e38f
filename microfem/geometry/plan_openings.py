"""The section of a port in a plan, whose floor and lid may change along it."""

import numpy as np

from microfem.arrays import Floats, Mask
from microfem.case.boundary import FLOOR, LID
from microfem.errors import InputError
from microfem.geometry.chip import Chip
from microfem.geometry.openings import Opening, Parabolas
from microfem.geometry.planar.plan import Plan


def plan_opening(chip: Chip, name: str) -> Opening:
    edges = chip.plan.named(name)
    side = chip.plan.select(edges)
    spans = _spans(chip, side)
    widths, depths = chip.frame.length * side.lengths, np.diff(spans)[:, 0]
    width, area = float(widths.sum()), float(widths @ depths)
    wetted = _wetted(chip, edges, spans)
    diameter = 4 * area / wetted if wetted else width
    middles = (side.points(0) + 4 * side.points(0.5) + side.points(1)) / 6
    centre = chip.frame.outward(complex(np.average(middles, weights=widths * depths)))
    height = np.average(spans.mean(axis=1), weights=widths * depths)
    centroid = np.array([centre.real, centre.imag, chip.floor + height])
    across = complex(side.chords.sum()) / chip.port_width(name)
    inward = None if abs(across) < 1 - 1e-6 else np.array([-across.imag, across.real, 0])
    if (spans != spans[0]).any():
        if chip.device.boundaries[name].has_profile:
            raise InputError(
                f"boundary.{name}.profile: cannot be set on a port that crosses a change of "
                "depth. Remove it, or move the port or the region."
            )
        return Opening(area, diameter, centroid, inward)
    depth = float(depths[0])
    if inward is None:
        return Opening(area, diameter, centroid, sides=(width, depth))
    halves = np.array([[across.real * width, across.imag * width, 0], [0, 0, depth]]) / 2
    bubble = Parabolas.on_rectangle(centroid, halves, _mirrors(chip, edges))
    return Opening(area, diameter, centroid, inward, bubble, (width, depth))


def _spans(chip: Chip, side: Plan) -> Floats:
    """Find the floor and the lid at each edge, in metres."""
    if chip.regions:
        return chip.frame.length * chip.regions.beside(side)
    span = (-0.5, 0.5) if chip.device.is_plane else (0, chip.frame.length * chip.depth)
    return np.tile(span, (len(side.edges), 1))


def _wetted(chip: Chip, edges: Mask, spans: Floats) -> float:
    """Measure the solid rim of a port's section: its floor and lid, its ends, and its steps."""
    plan, after = chip.plan, chip.plan.following
    solid = ~plan.named(*filter(chip.is_mirror, plan.names)) & ~edges
    every = np.zeros((len(edges), 2))
    every[edges] = spans
    depths = np.diff(every)[:, 0]
    ends = depths[edges & solid[after]].sum() + depths[after[solid & edges[after]]].sum()
    one, other = every[edges & edges[after]], every[after[edges & edges[after]]]
    steps = np.minimum(abs(one - other).sum(axis=1), (np.diff(one) + np.diff(other))[:, 0]).sum()
    caps = 0 if chip.device.is_plane else sum(not chip.is_mirror(cap) for cap in (FLOOR, LID))
    return float(caps * chip.frame.length * plan.lengths[edges].sum() + ends + steps)


def _mirrors(chip: Chip, edges: Mask) -> list[tuple[bool, bool]]:
    """Tell which of a flat port's two ends, and of its floor and lid, are planes of symmetry."""
    plan, after = chip.plan, chip.plan.following
    ends = plan.tags[~edges & edges[after]][0], plan.tags[after[edges & ~edges[after]]][0]
    start, end = (chip.is_mirror(plan.names[tag]) for tag in ends)
    level = (True, True) if chip.device.is_plane else (chip.is_mirror(FLOOR), chip.is_mirror(LID))
    return [(start, end), level]
