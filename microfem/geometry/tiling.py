"""The tiles of a plan: the pieces between its throats that repeat, each as a shifted copy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.geometry.chip import JOINT, Chip
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.throats import Throats

_FEWEST_COPIES, _MOST_JOINTS, _MOST_EDGES = 6, 12, 400
_SIMILAR = 0.05
"""The most that copies which are averaged may differ, over their narrowest joint."""
LEAST_SAVING = 60
"""The turning of the walls, in whole circles, that tiles must save to be worth their cost."""


@dataclass(frozen=True)
class TileKind:
    """One shape of tile. A side is twice the number of a joint, plus one on the joint's right."""

    template: Plan
    """Its outline, which starts with a joint, and lies clear of the plan and of other kinds."""
    shifts: Points
    """The way from the template to each copy."""
    sides: Ints
    """The sides that each copy has, in the order of the template's joints."""
    misses: Floats
    """How far each copy's corners and bulges are from the template's, over its narrowest joint."""
    aspect: float
    """The depth over that joint's width."""

    @cached_property
    def box(self) -> Floats:
        """The template's lowest and highest x and y."""
        outline = as_xy(self.template.divide_arcs(0.1)[0].starts)
        return np.array([outline.min(axis=0), outline.max(axis=0)])

    def boxes_at(self, shifts: Points | complex) -> Floats:
        """Give its box at each shift, with a little to spare."""
        spare = 0.01 * np.ptp(self.box, axis=0) * [[-1], [1]]
        return np.asarray(self.box + spare + as_xy(np.atleast_1d(shifts))[:, None])


@dataclass(frozen=True)
class Tiling:
    kinds: tuple[TileKind, ...]
    rest: Plan
    """What does not repeat, which has joints where it meets tiles."""
    rest_sides: Ints
    ends: Points
    """The two ends of each joint."""
    is_averaged: bool
    """Whether copies may differ visibly, because only sums over all of them are wanted."""

    @classmethod
    def of(cls, chip: Chip, tolerance: float, *, is_averaged: bool = False) -> Self | None:
        """Find them, if they would save much, and would move results by less than `tolerance`."""
        plan = chip.plan
        if _turning(plan).sum() < LEAST_SAVING:
            return None
        throats = Throats.of(plan, chip.solid(plan))
        pieces = _Pieces(_severed(plan, throats), 2 * len(throats.edges))
        alike = pieces.repeats(pieces.candidates(chip), _SIMILAR if is_averaged else tolerance / 4)
        found = [each for each in alike if each.second_order(chip.depth) < tolerance]
        turning = pieces.plan.ordered.sums(_turning(pieces.plan))
        saved = float(sum((len(each.loops) - 1) * turning[each.loops[0]] for each in found))
        if saved < max(LEAST_SAVING, 0.4 * float(turning.sum())):
            return None
        sides = [pieces.sides(each.edges) for each in found]
        tiled = np.zeros(pieces.joints, dtype=bool)
        tiled[np.concatenate(sides, axis=None)] = True
        kept = tiled.reshape(-1, 2).any(axis=1)
        numbers = np.cumsum(np.repeat(kept, 2)) - 1
        kinds, left = [], float(plan.boxes[:, 2].max()) + abs(chip.size)
        for each, own in zip(found, sides, strict=True):
            kinds.append(_kind(pieces.plan, each, numbers[own], chip.depth, left))
            left = float(kinds[-1].box[1, 0] + 4 * np.ptp(kinds[-1].box, axis=0).max())
        rest, rest_sides = _rest(plan, throats.select(kept), tiled[np.repeat(kept, 2)])
        return cls(tuple(kinds), rest, rest_sides, throats.select(kept).ends(plan), is_averaged)

    @property
    def outlines(self) -> Plan:
        return reduce(Plan.join, (kind.template for kind in self.kinds))

    @property
    def plan(self) -> Plan:
        """The rest with the templates, which is all that needs a mesh."""
        return self.rest.join(self.outlines)

    def mismatch(self, energies: Sequence[Floats]) -> float:
        """Bound the energy that is misjudged by taking each copy for its template.

        In the whole chip's conductance, what some copies gain the others lose, to first order.
        """
        total = 0.0
        for kind, own in zip(self.kinds, energies, strict=True):
            sizes = abs(kind.misses).max(axis=1)
            first = abs(own @ kind.misses).max() if self.is_averaged else own @ sizes
            total += float(_sensitivities(kind.aspect) @ [first, own @ sizes**2])
        return total


def _sensitivities(aspect: float) -> Floats:
    """Give the change in a passage's resistance per miss, and per its square.

    A gap moves by two misses. Its conductance goes as its width if it is flat, and as the cube of
    that if it is deep.
    """
    power = min(1 + 1.2 * aspect, 3)
    return np.array([2 * power, 2 * power * (power + 1)])


@dataclass(frozen=True)
class _Repeat:
    """Loops of a severed plan that are alike."""

    loops: Ints
    edges: Ints
    """Each loop's edges, in like order."""
    misses: Floats
    gap: float
    """The width of their narrowest joint."""

    def second_order(self, depth: float) -> float:
        """Give the share of their resistance that may be lost by taking their mean."""
        squares = np.mean(abs(self.misses).max(axis=1) ** 2)
        return float(_sensitivities(depth / self.gap)[1] * squares)


def _turning(plan: Plan) -> Floats:
    """Measure, in whole circles, how far each wall turns, which sets the cells that it needs."""
    is_wall = ~plan.named(JOINT)
    # A joint leaves a smooth wall squarely.
    corners = abs(plan.turns - np.where(is_wall & is_wall[plan.following], 0, np.pi / 2))
    return np.asarray((abs(plan.sweeps) + corners) / (2 * np.pi))


def _severed(plan: Plan, throats: Throats) -> Plan:
    """Cut the fluid at each throat. The joints come last, as an edge for each side."""
    edges, fractions = throats.edges.ravel(), throats.fractions.ravel()
    ends, within = plan.edges[edges, 0], fractions > 0
    ends[within] = len(plan.vertices) + np.arange(within.sum())
    cut = plan.divide(edges[within], fractions[within])[0]
    # The wall that leaves an end starts from a twin of it.
    twins = np.arange(len(cut.vertices))
    twins[ends] = len(cut.vertices) + np.arange(len(ends))
    walls = np.column_stack([twins[cut.edges[:, 0]], cut.edges[:, 1]])
    joints = np.column_stack([ends, twins[ends.reshape(-1, 2)[:, ::-1].ravel()]])
    return Plan(
        np.append(cut.vertices, cut.vertices[ends]),
        np.concatenate([walls, joints]),
        np.append(cut.sweeps, np.zeros(len(ends))),
        np.append(cut.tags, np.full(len(ends), len(cut.names))),
        (*cut.names, JOINT),
    )


@dataclass(frozen=True)
class _Pieces:
    """A severed plan, whose last edges are so many sides of `joints`."""

    plan: Plan
    joints: int

    @cached_property
    def loop_of(self) -> Ints:
        return self.plan.ordered.owners[np.argsort(self.plan.ordered.edges)]

    @property
    def loop_of_sides(self) -> Ints:
        return self.loop_of[len(self.loop_of) - self.joints :]

    def sides(self, edges: Ints) -> Ints:
        """Pick the sides from rows of edges that have them in the same places."""
        numbers = edges - (len(self.plan.edges) - self.joints)
        return numbers[:, numbers[0] >= 0]

    def candidates(self, chip: Chip) -> Mask:
        """Mark the loops that could be tiles: no port, no island, and no joint to themselves."""
        plan, loops = self.plan, self.plan.ordered
        joints = np.bincount(self.loop_of_sides, minlength=len(loops.sizes))
        areas = loops.sums(plan.areas(plan.starts[0]))
        fit = (areas > 0) & (joints > 0) & (joints <= _MOST_JOINTS) & (loops.sizes <= _MOST_EDGES)
        fit[self.loop_of[plan.named(*chip.device.ports)]] = False
        left, right = self.loop_of_sides.reshape(-1, 2).T
        fit[left[left == right]] = False
        boxes = plan.boxes[loops.edges]
        low = np.minimum.reduceat(boxes[:, :2], loops.firsts)[fit]
        high = np.maximum.reduceat(boxes[:, 2:], loops.firsts)[fit]
        islands = plan.starts[loops.edges[loops.firsts[areas <= 0]]]
        tree = shapely.STRtree(shapely.points(as_xy(islands)))
        fit[np.flatnonzero(fit)[tree.query(shapely.box(*low.T, *high.T))[0]]] = False
        return fit

    def repeats(self, fit: Mask, tolerance: float) -> Iterator[_Repeat]:
        plan, loops = self.plan, self.plan.ordered
        is_joint = plan.named(JOINT)
        height = np.where(is_joint, (plan.points(0.5) * np.exp(-0.4321j)).real, -np.inf)
        for size in np.flatnonzero(np.bincount(loops.sizes[fit]) >= _FEWEST_COPIES):
            chosen = np.flatnonzero(fit & (loops.sizes == size))
            edges = loops.edges[loops.firsts[chosen, None] + np.arange(size)]
            order = (height[edges].argmax(axis=1)[:, None] + np.arange(size)) % size
            edges = np.take_along_axis(edges, order, axis=1)
            places = plan.starts[edges] - plan.starts[edges].mean(axis=1, keepdims=True)
            bulges = (plan.sweeps * plan.lengths)[edges] / 8
            gaps = np.where(is_joint[edges], plan.lengths[edges], np.inf).min(axis=1)
            names = plan.tags[edges] * plan.lengths.max()
            shapes = np.hstack([places.real, places.imag, bulges, names])
            for rows in _alike(shapes, tolerance * gaps):
                if len(rows) >= max(_FEWEST_COPIES, 1.5 * is_joint[edges[rows[0]]].sum()):
                    offsets = (shapes[rows] - shapes[rows].mean(axis=0))[:, : 3 * size]
                    misses = offsets / gaps[rows, None]
                    yield _Repeat(chosen[rows], edges[rows], misses, float(gaps[rows].min()))


def _alike(shapes: Floats, allowed: Floats) -> Iterator[Ints]:
    """Yield sets of rows that are within `allowed` of their first."""
    weights = 0.5 + np.random.default_rng(0).random(len(shapes.T))
    digests = shapes @ weights / weights.sum()
    order = np.argsort(digests)
    breaks = np.flatnonzero(np.diff(digests[order]) > allowed[order][1:]) + 1
    for run in (each for each in np.split(order, breaks) if len(each) >= _FEWEST_COPIES):
        left, failures = np.sort(run), 0
        while len(left) >= _FEWEST_COPIES and failures < 20:
            misses = abs(shapes[left] - shapes[left[0]]).max(axis=1)
            close = misses <= allowed[left[0]]
            failures += close.sum() < _FEWEST_COPIES
            yield left[close]
            left = left[~close]


def _kind(plan: Plan, repeat: _Repeat, sides: Ints, depth: float, left: float) -> TileKind:
    """Make the copies' mean outline the template, moved to the right of `left`."""
    edges, misses = repeat.edges, repeat.misses
    middles, order = plan.starts[edges].mean(axis=1), np.arange(edges.shape[1])
    place = left + 4 * plan.lengths[edges[0]].sum() + 1j * middles[0].imag
    corners = place + (plan.starts[edges] - middles[:, None]).mean(axis=0)
    links, sweeps = np.column_stack([order, np.roll(order, -1)]), plan.sweeps[edges].mean(axis=0)
    template = Plan(corners, links, sweeps, plan.tags[edges[0]], plan.names)
    template = _tidied(template, 1e-6 + float(abs(misses).mean()))
    return TileKind(template, middles - place, sides, misses, depth / repeat.gap)


def _rest(plan: Plan, throats: Throats, tiled: Mask) -> tuple[Plan, Ints]:
    pieces = _Pieces(_severed(plan, throats), len(tiled))
    rest = pieces.plan.select(~np.isin(pieces.loop_of, pieces.loop_of_sides[tiled]))
    used, edges = np.unique(rest.edges, return_inverse=True)
    rest = replace(rest, vertices=rest.vertices[used], edges=edges.reshape(-1, 2))
    return _tidied(rest, 1e-6), np.flatnonzero(~tiled)


def _tidied(plan: Plan, kink: float) -> Plan:
    """Merge the stub that a joint cuts off an arc or a line with the edge that continues it."""
    for is_after_joint in (True, False):
        after, is_joint = plan.following, plan.named(JOINT)
        curvatures, total = plan.sweeps / plan.lengths, plan.lengths + plan.lengths[after]
        smooth = (abs(plan.turns) < kink) & (abs(curvatures - curvatures[after]) * total < kink)
        smooth &= (plan.tags == plan.tags[after]) & (abs(plan.sweeps + plan.sweeps[after]) < 5)
        beside = is_joint[np.argsort(after)] if is_after_joint else is_joint[after[after]]
        firsts = np.flatnonzero(smooth & beside)
        edges, sweeps, kept = plan.edges.copy(), plan.sweeps.copy(), np.ones(len(after), dtype=bool)
        edges[firsts, 1], kept[after[firsts]] = plan.edges[after[firsts], 1], False
        sweeps[firsts] += plan.sweeps[after[firsts]]
        plan = replace(plan, edges=edges, sweeps=sweeps).select(kept)
    return plan
