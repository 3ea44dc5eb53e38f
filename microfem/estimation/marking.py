"""The next resolution of a layered level: the cheapest change that should meet the tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask
from microfem.estimation.indicators import Indicators
from microfem.estimation.levels import ErrorEstimate
from microfem.fem.resolution import Resolution
from microfem.mesh.base import BaseMesh

_HIGHEST_DEGREE = 5
_LEFT = 0.22
"""The share of its error that any refinement is taken to leave where it acts."""
_CELLS_OF_A_CUT, _CELLS_OF_A_LAYER = 10, 2


@dataclass(frozen=True)
class Goal:
    """The share of their error's energy that some cells may keep."""

    share: float
    cells: Mask | bool = True


def goals_for(
    estimate: ErrorEstimate, errors: Indicators, aim: float, overall: float
) -> list[Goal]:
    """Say what must shrink for each result to meet the tolerance `aim`.

    An integral's error goes as the energy of the whole error, and `overall` is the least that it
    is taken to be. A local result's goes as the root of the energy around it.
    """
    worst: dict[tuple[complex, complex] | None, float] = {None: max(overall, aim)}
    for key, share in estimate.shares.items():
        near = estimate.measurements[key].near
        worst[near] = max(worst.get(near, 0), share)
    return [
        Goal(max((aim / share) ** 2, 0.05), errors.around(near))
        if near
        else Goal(max(aim / share, 0.1))
        for near, share in worst.items()
        if share > aim or not near
    ]


def refined_everywhere(now: Resolution) -> Resolution:
    if now.degree < _HIGHEST_DEGREE:
        return now.enriched()
    return replace(now.enriched(), degree=now.degree, halvings=now.halvings + 1)


def next_resolution(
    base: BaseMesh, errors: Indicators, goals: Sequence[Goal], *, everywhere: bool = False
) -> Resolution:
    """Refine for every goal, and `everywhere` raise the degree and add modes in any case.

    Corners and wall layers are cheap to refine. Other cells are halved if few of them hold the
    error, and otherwise the degree is raised.
    """
    now, remedies = errors.level.resolution, _Remedies.of(base, errors)
    needs = [_Need.of(errors, remedies, goal) for goal in goals]
    marked = np.any([need.marks(remedies.costs) for need in needs], axis=0)
    adds_modes = any(need.modes for need in needs)
    everywhere = everywhere or not (adds_modes or marked.any())
    is_many = remedies.costs @ marked > 2 / (now.degree + 1) * len(errors.plan)
    is_short = any(need.errors.sum() * (1 - _LEFT) < need.excess for need in needs)
    found = replace(now, level=now.level + 1)
    if everywhere or ((is_many or is_short) and now.degree < _HIGHEST_DEGREE):
        marked = np.any([n.beside_a_degree(remedies).marks(remedies.costs) for n in needs], 0)
        found = refined_everywhere(now)
    halved, once, twice, thinned = np.split(
        marked, len(base.cells) + base.facet_count * np.arange(3)
    )
    # A wall layer thins with the cells that it is cut from.
    walls = errors.contacts.walls[halved[errors.level.space.mesh.roots]]
    thinned[walls[walls >= 0]] = True
    return replace(
        found,
        depth_modes=(now.enriched() if everywhere or adds_modes else now).depth_modes,
        more_halvings=now.more_halvings.plus(halved),
        more_cuts=now.more_cuts.plus(once).plus(twice),
        thinnings=now.thinnings.plus(thinned),
    )


@dataclass(frozen=True)
class _Remedies:
    """In order: halving each base cell, one and two cuts at each corner, thinning each layer."""

    of_cells: Ints
    """The first that suits each cell."""
    costs: Floats
    """The cells that each would add."""
    facets: int

    @classmethod
    def of(cls, base: BaseMesh, errors: Indicators) -> Self:
        roots, contacts = errors.level.space.mesh.roots, errors.contacts
        cells, facets = len(base.cells), base.facet_count
        now = errors.level.resolution
        is_thick = contacts.heights > 0.7 * contacts.layers[contacts.walls]
        thick = errors.in_layers(0.12 / now.depth_modes) & is_thick
        own = np.where(thick, cells + 2 * facets + contacts.walls, roots)
        own = np.where(contacts.on_steps, cells + 2 * facets + contacts.steps, own)
        at_facets = np.repeat([_CELLS_OF_A_CUT, _CELLS_OF_A_CUT, _CELLS_OF_A_LAYER], facets)
        costs = np.append(4.0 * np.bincount(roots, minlength=cells), at_facets)
        return cls(np.where(errors.in_corners, cells + contacts.corners, own), costs, facets)

    def acted_on(self, by_cell: Floats) -> Floats:
        sums = np.bincount(self.of_cells, by_cell, len(self.costs))
        once, twice, _ = sums[-3 * self.facets :].reshape(3, -1)
        twice[:] = _LEFT * once
        return sums


@dataclass(frozen=True)
class _Need:
    """What one goal asks of the plan."""

    errors: Floats
    """The energy that each remedy acts on."""
    excess: float
    allowed: float
    modes: bool
    """Whether it needs more depth modes too."""

    @classmethod
    def of(cls, errors: Indicators, remedies: _Remedies, goal: Goal) -> Self:
        plan, modes = (
            errors.weighted * goal.cells,
            float(np.sum(errors.weighted_modes * goal.cells)),
        )
        allowed = goal.share * (float(plan.sum()) + modes)
        more = modes > 0.5 * allowed and goal.share < 1
        allowed -= min(_LEFT * modes, 0.5 * allowed) if more else modes
        excess = float(plan.sum()) - allowed if goal.share < 1 else 0
        return cls(remedies.acted_on(plan), excess, allowed, more)

    def beside_a_degree(self, remedies: _Remedies) -> Self:
        """Give what is left for corners, layers and the worst cells, once the degree is raised."""
        errors, cells = 0.7 * self.errors, slice(-3 * remedies.facets)
        mean = errors.sum() / remedies.costs[cells].sum()
        errors[cells] *= errors[cells] > 6 * mean * remedies.costs[cells]
        return replace(self, errors=errors, excess=errors.sum() * (1 - _LEFT) - self.allowed / 2)

    def marks(self, costs: Floats) -> Mask:
        """Take the remedies that do most for their cost, until they do enough or nearly all.

        They are taken in classes, so that round-off cannot part two that are alike.
        """
        total = float(self.errors.sum())
        if self.excess <= 0 or not total:
            return np.zeros(len(costs), dtype=bool)
        classes = np.floor(-3 * np.log2(np.maximum(self.errors / costs / total, 1e-30)) + 0.37)
        done = np.cumsum(np.bincount(classes.astype(int), self.errors))
        wanted = min(self.excess / (1 - _LEFT), 0.98 * total)
        return np.asarray(classes <= np.searchsorted(done, wanted))
