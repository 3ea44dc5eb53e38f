"""Straight runs between parallel walls, where the flow barely changes and cells can stretch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy, cross, dot
from microfem.geometry.chip import Box
from microfem.geometry.planar.plan import Plan
from microfem.mesh.spacing import SPARE, USUAL, Spacing

SHORTEST = 4.0
"""The least length of clear channel that is worth a run, in widths, margins included."""
_LONGEST_PROBE = 8.0
"""The length, in widths, beyond which a probe would ask for cells no smaller than a run's."""
MANY, MOSTLY = 12, 0.8
"""The number of runs, and their share of the walls' length, from which a plan is a network."""


@dataclass(frozen=True)
class StraightRun:
    """Vertices that face each other across a channel, in order along its right wall."""

    right: Ints
    left: Ints


def cut_runs(
    plan: Plan, walls: Mask, seams: Plan, probes: Sequence[Box], spacing: Spacing | None
) -> tuple[Plan, list[StraightRun], Spacing]:
    """Add vertices along each run. Return the plan, the runs, and a spacing if none is given."""
    spans = list(_find(plan, walls, seams, probes))
    straight = 2 * sum(end - start for *_, start, end, _ in spans)
    is_network = len(spans) >= MANY and straight > MOSTLY * plan.lengths[walls].sum()
    spacing = spacing or (SPARE if is_network else USUAL)
    edges: list[Ints] = [np.zeros(0, dtype=int)]
    fractions: list[Floats] = [np.zeros(0)]
    runs, count = [], len(plan.vertices)
    for right, left, start, end, width in spans:
        first, margin = spacing.first_step * width, spacing.margin * width
        marks = stations(start, end, first, margin, spacing.growth)
        points = plan.starts[right] + plan.chords[right] / plan.lengths[right] * marks
        for edge in (right, left):
            edges.append(np.full(len(points), edge))
            along = dot(plan.chords[edge], points - plan.starts[edge])
            fractions.append(along / plan.lengths[edge] ** 2)
        runs.append(StraightRun(*(count + np.arange(2 * len(points)).reshape(2, -1))))
        count += 2 * len(points)
    return plan.divide(np.concatenate(edges), np.concatenate(fractions))[0], runs, spacing


def _find(
    plan: Plan, walls: Mask, seams: Plan, probes: Sequence[Box]
) -> Iterator[tuple[int, int, float, float, float]]:
    """Yield each run's two edges, where it starts and ends along the first, and its width.

    A short probe breaks a run, whose cells are too wide for the spread of speed.
    """
    fine, parents = (plan.join(seams) if len(seams.edges) else plan).divide_arcs(np.radians(10))
    tree = shapely.STRtree(fine.segments())
    lines = np.flatnonzero(walls & (plan.sweeps == 0))
    segments, directions = plan.segments()[lines], plan.tangents(0)
    reach = plan.lengths[lines] / SHORTEST
    a, b = lines[shapely.STRtree(segments).query(segments, "dwithin", reach)]
    # Drawings round their coordinates, so parallel walls are only nearly so.
    facing = (a < b) & (abs(directions[a] + directions[b]) < 1e-4)
    for right, left in zip(a[facing], b[facing], strict=True):
        origin, axis = plan.starts[right], directions[right]
        ends = plan.vertices[plan.edges[left]] - origin
        low, high = np.clip(dot(axis, ends)[::-1], 0, plan.lengths[right])
        widths = cross(axis, ends)
        width = float(widths.mean())
        if width <= 0 or high - low < SHORTEST * width or np.ptp(widths) > 0.01 * width:
            continue
        corners = np.array([low, high, high + 1j * width, low + 1j * width])
        channel = shapely.Polygon(as_xy(origin + axis * corners))
        hits = tree.query(channel, "intersects")
        hits = hits[~np.isin(parents[hits], (right, left))]
        blocked = np.sort(dot(axis, fine.vertices[fine.edges[hits]] - origin), axis=1)
        for box in (box.polygon for box in probes if box.polygon.intersects(channel)):
            along = dot(axis, shapely.get_coordinates(box & channel) @ [1, 1j] - origin)
            if np.ptp(along) < _LONGEST_PROBE * width:
                blocked = np.vstack([blocked, [along.min(), along.max()]])
        for start, end in _clear_spans(low, high, blocked):
            if end - start >= SHORTEST * width:
                yield right, left, start, end, width


def _clear_spans(low: float, high: float, blocked: Floats) -> Iterator[tuple[float, float]]:
    for start, end in blocked[np.argsort(blocked[:, 0])]:
        yield low, min(start, high)
        low = max(low, end)
    yield low, high


def stations(
    start: float, end: float, first: float, margin: float, growth: float = USUAL.growth
) -> Floats:
    """Space points in steps that grow towards the middle, to follow a decay at any rate."""
    half = (end - start) / 2 - margin
    steps = int(np.ceil(np.log(1 + half * (growth - 1) / first) / np.log(growth)))
    out = margin + half * (growth ** np.arange(steps + 1) - 1) / (growth**steps - 1)
    return np.concatenate([start + out, end - out[-2::-1]])
