"""Finding where pairs of lines and arcs cross, or all but touch."""

import numpy as np

from microfem.arrays import Floats, Ints, Points, cross, dot
from microfem.geometry.planar.plan import Plan


def misses(plan: Plan, points: Points, edges: Ints) -> Floats:
    """Measure from each point to its edge."""
    return abs(plan.points(plan.nearest(points, edges), edges) - points)


def crossings(plan: Plan, one: Ints, other: Ints) -> tuple[Ints, Points]:
    """Find the pairs of edges that cross, and where. A pair may cross twice.

    The first edge is (a + b u) / (1 + g u) for u from 0 to 1, seen from the start of the other.
    The equation of the other's line or circle is then a quadratic in u.
    """
    turn, half = np.exp(-0.5j * plan.sweeps[one]), plan.sweeps[other] / 2
    a, g = plan.starts[one] - plan.starts[other], turn - 1
    b = a * g + plan.chords[one] * turn
    heading, bend = plan.chords[other] * np.exp(-1j * half), np.sin(half)
    constant = cross(heading, a) - bend * dot(a, a)
    linear = cross(heading, b + a * g.conj()) - 2 * bend * dot(a, b)
    square = cross(heading, b * g.conj()) - bend * dot(b, b)
    with np.errstate(all="ignore"):
        q = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * constant), linear)) / 2
        roots = np.array([constant / q, q / square])
    root, pair = np.nonzero((roots > 0) & (roots < 1))
    u = roots[root, pair]
    points = plan.starts[other[pair]] + (a[pair] + b[pair] * u) / (1 + g[pair] * u)
    is_on_both = misses(plan, points, other[pair]) < 1e-8
    return pair[is_on_both], points[is_on_both]


def contacts(plan: Plan, one: Ints, other: Ints, reach: Floats) -> tuple[Ints, Points]:
    """Find the pairs in which an arc runs past the other edge within their `reach`, and where."""
    is_arc = abs(plan.sweeps) > 1e-6
    pair = np.flatnonzero(is_arc[one] | is_arc[other])
    arc, rest = np.where(is_arc[one], [one, other], [other, one])[:, pair]
    centres = plan.centres[arc]
    normals = np.where(is_arc[rest], plan.centres[rest] - centres, 1j * plan.chords[rest])
    spokes = abs(plan.starts[arc] - centres) * np.exp(1j * np.angle(normals))
    points, pair = np.append(centres + spokes, centres - spokes), np.tile(pair, 2)
    gaps = misses(plan, points, one[pair]) + misses(plan, points, other[pair])
    return pair[gaps < reach[pair]], points[gaps < reach[pair]]
