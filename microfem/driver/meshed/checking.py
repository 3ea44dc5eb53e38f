"""The errors of a layered level, from the same flow in a richer space."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.driver.meshed.flows import LevelFlow
from microfem.driver.meshed.solution import LevelResults, measure
from microfem.estimation.indicators import Indicators
from microfem.estimation.levels import ErrorEstimate, with_local_floors
from microfem.fem.levels import Level
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.layers import by_cell, dissipation_form, power_of
from microfem.physics.flow.quantities.conductance import conductances
from microfem.physics.flow.quantities.splits import OUTLET_CV, Split
from microfem.physics.flow.solved import DevelopedFlow, SolvedFlow
from microfem.quantities.declaration import Measurements


@dataclass(frozen=True)
class LevelCheck:
    """A level's results, with their errors and the cells that cause them."""

    results: LevelResults
    estimate: ErrorEstimate
    indicators: Indicators
    conductance: ErrorEstimate | None
    inertia: ErrorEstimate | None
    """Its errors are the effects of inertia, if a correction for that was made."""
    richer_meets: float
    """The least tolerance that the richer flow is known to meet."""

    @classmethod
    def of(
        cls,
        level: Level,
        own: LevelFlow,
        richer: LevelFlow,
        developed: DevelopedFlow | None,
        *,
        of_richer: bool = False,
    ) -> Self:
        """Check it, or give the results `of_richer`. Collective if the flows are shared."""
        change = richer.flow.minus(own.flow.shared(richer.flow.share).carried_to(richer.flow.space))
        indicators = _indicators(level, own.flow, change)
        lost = float(np.sum(indicators.weighted + indicators.weighted_modes)) * power_of(change)
        if own.flow.thinning:
            # The viscosity has a kink wherever the shear vanishes, which slows every cell down.
            lost *= indicators.slowness
        better = SolvedFlow.of(richer.flow, change, developed=developed, lost_power=lost)
        plain, known = SolvedFlow.of(own.flow, developed=developed), measure(better)
        if of_richer:
            results = LevelResults.of(better, replace(plain, change=change, lost_power=lost))
        else:
            results = LevelResults.of(plain, better)
        inertia = inertia_effects(richer, developed, known) if richer.corrected else None
        matrices = _matrices(own, richer, results.floor)
        known = with_local_floors(known | _sharper_cv(own, richer, known), results.floor)
        pair = measure(plain) if of_richer else results.measurements, known
        compare = ErrorEstimate.beyond if of_richer else ErrorEstimate.within
        meets = max(ErrorEstimate.beyond(*each).worst[0] for each in (pair, matrices or pair))
        compare_matrices = compare if own.poorer_conductance is None else ErrorEstimate.beyond
        conductance = compare_matrices(*matrices) if matrices else None
        return cls(results, compare(*pair), indicators, conductance, inertia, meets)


def _matrices(
    own: LevelFlow, richer: LevelFlow, floor: float
) -> tuple[Measurements, Measurements] | None:
    if not (pair := _conductance_pair(own, richer)):
        return None
    case = own.flow.drives.case
    measured = partial(conductances, list(case.ports), judged=case.solver.conductance is True)
    return measured(pair[0], floor), measured(pair[1], floor)


def _conductance_pair(own: LevelFlow, richer: LevelFlow) -> tuple[Floats, Floats] | None:
    """Give the two richest conductance matrices on these cells, the poorer first."""
    found = own.poorer_conductance, own.conductance, richer.conductance
    known = [each for each in found if each is not None]
    return (known[-2], known[-1]) if len(known) > 1 else None


def _sharper_cv(own: LevelFlow, richer: LevelFlow, known: Measurements) -> Measurements:
    """Give the outlets' CV the floor of the fluid between them alone, where that is known."""
    if not (pair := _conductance_pair(own, richer)):
        return {}
    coarse, fine = (Split.of(own.flow, known, matrix) for matrix in pair)
    return {OUTLET_CV.path: replace(fine.cv, floor=fine.floor(coarse))} if coarse and fine else {}


def inertia_effects(
    solved: LevelFlow, developed: DevelopedFlow | None, known: Measurements | None = None
) -> ErrorEstimate:
    """Estimate how far inertia moves each result, which may be `known` for the creeping flow.

    The correction moves it to first order. The second, which alone moves a resistance, is the
    correction's own energy.
    """
    assert solved.corrected
    known = known or measure(SolvedFlow.of(solved.flow, developed=developed))
    moved = SolvedFlow.of(solved.corrected, developed=developed)
    first = ErrorEstimate(known).distances(measure(moved))
    second = replace(moved, change=solved.corrected.minus(solved.flow)).relative_change
    return first.plus(first.in_proportion(second))


def _indicators(level: Level, flow: Flow, change: Flow) -> Indicators:
    energies = np.zeros((2, len(change.own.space.mesh.cells)))
    for zone, ((own, _), (part, _)) in enumerate(
        zip(flow.space.parts, change.space.parts, strict=True)
    ):
        fine = part.discretisation
        lift, form = fine.velocity_from(own.discretisation), dissipation_form(fine)
        further = np.kron(np.eye(3), np.eye(fine.fields) - lift @ lift.T)
        energies += by_cell(change.own.velocity, zone, [form, further @ form @ further])
    whole, modes = change.share.fetch(energies.T, slice(None)).T if change.share else energies
    if tiles := change.space.tiles:
        whole, modes = (np.bincount(tiles.sources, each) for each in (whole, modes))
    if level.contacts:
        # Thinner cells along a step bring knots that are closer to its edge.
        modes = np.where(level.contacts.on_steps, 0, modes)
    return Indicators(level, np.maximum(whole - modes, 0), modes)
