"""Refining a developed turbulent flow, which takes a quadrature and no linear solve."""

from dataclasses import replace

from microfem.geometry.body import Body
from microfem.mesh.base import base_mesh
from microfem.metrics.measure import Measurement
from microfem.metrics.turbulence import turbulence, turbulence_warnings, wall_units
from microfem.models.drives import Drives
from microfem.models.levels import LEVELS
from microfem.models.turbulent import MeanFlow
from microfem.parallel import Comm, on_root
from microfem.study.budget import Budget
from microfem.study.solution import Refined, Solution, Step


def refine_turbulent(comm: Comm, drives: Drives, body: Body, budget: Budget) -> Refined:
    """Collective."""
    settings, best, steps = drives.case.solver, None, []
    base = on_root(comm, lambda: base_mesh(body.chip, settings.max_unknowns))
    obstacle: str | None = "would be finer than the finest that there is"
    for number in range(LEVELS):
        mean = MeanFlow.of(drives, body, 6 + 2 * number)
        level = mean.level(base, number)
        limit = budget.too_large(level, nonlinear=False) or budget.too_slow(0, has_error_bar=True)
        if limit and number > 1:
            obstacle = limit
            break
        flow = mean.on(level.space)
        found = Measurement.of(
            flow, flow.minus(best.flow.carried_to(level.space)) if best else None
        )
        found = replace(
            found,
            readings=found.readings | turbulence(mean),
            warnings=(*turbulence_warnings(mean), *found.warnings),
            tables={**found.tables, "wall_units": wall_units(mean)},
        )
        best = Solution(level, flow, found, found.errors(best.measurement) if best else {})
        steps.append(Step.of(best))
        if best.errors and best.worst[0] <= settings.tolerance:
            obstacle = None
            break
    assert best
    no_matrix: tuple[Measurement, dict[tuple[str, ...], float]] = Measurement({}, ()), {}
    return Refined(best, obstacle and f"the next level {obstacle}", no_matrix, 0, 0, (), steps)
