"""A plan that is cut at its throats, and the pieces of it that are alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy
from microfem.geometry.chip import JOINT, Chip
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.throats import Throats
from microfem.geometry.tiles.steps import Seams

_FEWEST_COPIES, _MOST_JOINTS, _MOST_EDGES = 6, 12, 400


@dataclass(frozen=True)
class Repeat:
    """Loops of a severed plan that are alike."""

    loops: Ints
    edges: Ints
    """Each loop's edges, in like order."""
    seams: Ints
    """The seams within each, in like order."""
    misses: Floats
    """How far each is from their mean, or from the first if they have seams."""
    aspect: float
    """The depth over the width of their narrowest joint."""

    @property
    def second_order(self) -> float:
        """The share of their resistance that may be lost by taking their mean."""
        squares = np.mean(abs(self.misses).max(axis=1) ** 2)
        return float(sensitivities(self.aspect)[1] * squares)


def sensitivities(aspect: float) -> Floats:
    """Give the change in a passage's resistance per miss, and per its square.

    A gap moves by two misses. Its conductance goes as its width if it is flat, and as the cube of
    that if it is deep.
    """
    power = min(1 + 1.2 * aspect, 3)
    return np.array([2 * power, 2 * power * (power + 1)])


@dataclass(frozen=True)
class SeveredPlan:
    """A severed plan, whose last edges are so many sides of `joints`."""

    plan: Plan
    joints: int

    @classmethod
    def of(cls, plan: Plan, throats: Throats) -> Self:
        """Cut the fluid at each throat. The plan's vertices keep their numbers."""
        edges, fractions = throats.edges.ravel(), throats.fractions.ravel()
        ends, within = plan.edges[edges, 0], fractions > 0
        ends[within] = len(plan.vertices) + np.arange(within.sum())
        cut = plan.divide(edges[within], fractions[within])[0]
        # The wall that leaves an end starts from a twin of it.
        twins = np.arange(len(cut.vertices))
        twins[ends] = len(cut.vertices) + np.arange(len(ends))
        walls = np.column_stack([twins[cut.edges[:, 0]], cut.edges[:, 1]])
        joints = np.column_stack([ends, twins[ends.reshape(-1, 2)[:, ::-1].ravel()]])
        severed = Plan(
            np.append(cut.vertices, cut.vertices[ends]),
            np.concatenate([walls, joints]),
            np.append(cut.sweeps, np.zeros(len(ends))),
            np.append(cut.tags, np.full(len(ends), len(cut.names))),
            (*cut.names, JOINT),
        )
        return cls(severed, len(ends))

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

    def homes(self, seams: Plan, fit: Mask) -> Ints:
        """Find the loop that holds each seam, or -1 if that is not `fit`."""
        found = np.full(len(seams.edges), -1)
        if len(found):
            seam, loop, _ = self.plan.chains(self.loop_of).windings(seams.points(0.5))
            found[seam[fit[loop]]] = loop[fit[loop]]
        return found

    def repeats(
        self, chip: Chip, steps: Seams, spans: Floats, loosely: float, strictly: float
    ) -> Iterator[Repeat]:
        """Yield those within a tolerance of one another, which is the strict one if they step.

        `spans` has the floor and the lid at each joint.
        """
        plan, loops, fit = self.plan, self.plan.ordered, self.candidates(chip)
        is_joint, homes = plan.named(JOINT), self.homes(steps.seams, fit)
        height = np.where(is_joint, (plan.points(0.5) * np.exp(-0.4321j)).real, -np.inf)
        spans = np.vstack([np.zeros((len(is_joint) - self.joints, 2)), np.repeat(spans, 2, axis=0)])
        counts = np.bincount(homes + 1, minlength=len(fit) + 1)[1:]
        firsts = np.cumsum(counts) - counts + np.sum(homes < 0)
        by_home = np.lexsort(((steps.seams.points(0.5) * np.exp(-0.4321j)).real, homes))
        pairs = np.column_stack([loops.sizes, counts])[fit]
        classes, copies = np.unique(pairs, return_counts=True, axis=0)
        for size, count in classes[copies >= _FEWEST_COPIES].tolist():
            chosen = np.flatnonzero(fit & (loops.sizes == size) & (counts == count))
            edges = loops.edges[loops.firsts[chosen, None] + np.arange(size)]
            order = (height[edges].argmax(axis=1)[:, None] + np.arange(size)) % size
            edges = np.take_along_axis(edges, order, axis=1)
            seams = by_home[firsts[chosen, None] + np.arange(count)]
            middles = plan.starts[edges].mean(axis=1, keepdims=True)
            places, bulges = plan.starts[edges] - middles, (plan.sweeps * plan.lengths)[edges] / 8
            shapes = np.hstack([places.real, places.imag, bulges, steps.shapes(seams, middles)])
            gaps = np.where(is_joint[edges], plan.lengths[edges], np.inf).min(axis=1)
            gaps = np.minimum(gaps, steps.sizes[seams].min(axis=1, initial=np.inf))
            own = np.concatenate([spans[edges], steps.banks[seams].reshape(len(edges), -1, 2)], 1)
            levels = np.searchsorted(steps.levels, own).reshape(len(edges), -1)
            labels = np.hstack([plan.tags[edges], levels]) * plan.lengths.max()
            tolerance = strictly if count else loosely
            for rows in _alike(np.hstack([shapes, labels]), tolerance * gaps):
                if len(rows) >= max(_FEWEST_COPIES, 1.5 * is_joint[edges[rows[0]]].sum()):
                    usual = shapes[rows[0]] if count else shapes[rows].mean(axis=0)
                    misses = (shapes[rows] - usual) / gaps[rows, None]
                    aspect = float(np.diff(own[rows[0]]).max() / gaps[rows].min())
                    yield Repeat(chosen[rows], edges[rows], seams[rows], misses, aspect)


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
