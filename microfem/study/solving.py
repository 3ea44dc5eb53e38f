"""From a case to its result."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from microfem.case.case import Case
from microfem.errors import InputError, SolveError
from microfem.geometry.body import Body
from microfem.metrics.ducts import Developed
from microfem.metrics.readings import Estimate, Key
from microfem.models.checks import check_case
from microfem.models.choice import build_body, choose_model
from microfem.models.drives import Drives
from microfem.models.levels import ladder
from microfem.output.result import Result, nest
from microfem.parallel import Comm, on_root, world
from microfem.study.budget import Budget
from microfem.study.solution import Solution
from microfem.version import __version__

if TYPE_CHECKING:
    from microfem.study.refinement import Refinement

_ALWAYS = (
    *("flow_rate", "pressure_drop", "head_loss", "resistance", "outlet_cv", "reynolds"),
    *("mass_imbalance", "dissipation", "energy_imbalance", "mean_speed", "mean_residence_time"),
    *(
        "hydraulic_diameter",
        "friction_reynolds",
        "fanning_reynolds",
        "peak_over_mean",
        "wall_shear",
    ),
    *("development_length", "entrance_loss", "entrance_loss_coefficient", "recirculation_length"),
)
"""The quantities that every result has, if only as None."""


def solve(
    case: Case, *, comm: Comm | None = None, progress: Callable[[str], None] | None = None
) -> Result:
    """Solve a case to its tolerance, or as near as its limits allow (see `converged`).

    Collective over `comm`, which defaults to all ranks. Every rank gets the same result or the
    same InputError or SolveError. `progress` is called with a line of status now and then.
    """
    if not isinstance(case, Case):
        raise TypeError("solve takes a Case. Read a file with microfem.load(path) first.")
    comm = world() if comm is None else comm
    budget, model = Budget(comm, case.solver), choose_model(case)
    refinement, best, obstacle = _refine(comm, case, model, budget, progress or (lambda _: None))
    drives, body = best.flow.drives, best.flow.space.body
    warnings = [_shortfall(best, obstacle)] if obstacle else []
    warnings += [*best.measurement.warnings, *body.warnings, *drives.warnings]
    if unused := refinement.unused_options:
        warnings.append(f"PETSc did not use these keys of solver.petsc: {', '.join(unused)}.")
    entries = {
        "version": __version__,
        "case": case,
        "model": model,
        "inertia": best.flow.inertia,
        "converged": obstacle is None,
        "warnings": warnings,
        "cost": {
            "unknowns": best.level.unknowns,
            "iterations": refinement.solves,
            "krylov_iterations": refinement.krylov_iterations or None,
            "seconds": budget.elapsed,
            "ranks": comm.size,
        },
        **dict.fromkeys(_ALWAYS),
        **{group: {} for group in ("ports", "probes", "forces", "torques")},
        **nest(_estimates(best)),
    }
    return Result(entries, comm, best.flow, best.measurement.profiles, best.series, best.frames)


def _refine(
    comm: Comm, case: Case, model: str, budget: Budget, report: Callable[[str], None]
) -> tuple["Refinement", Solution, str | None]:
    body = on_root(comm, lambda: build_body(case, model))
    drives = Drives.of(case, body)
    report("meshing")
    levels = ladder(comm, model, body)
    first_two = [next(levels), next(levels)]
    on_root(comm, lambda: check_case(case, model, first_two[1].space))
    if reason := budget.too_large(first_two[1], nonlinear=False):
        raise InputError(
            f"solver: the smallest solve that gives an error bar {reason}. "
            "Raise that limit, or simplify the geometry."
        )

    # DOLFINx takes half a second to load, which bad input is spared.
    from microfem.study.refinement import Refinement

    refinement = Refinement(comm, drives, budget, report, _developed(comm, case, budget))
    try:
        return refinement, *refinement.run(chain(first_two, levels))
    except SolveError as error:
        raise SolveError("\n".join([str(error), *body.warnings])) from error


def _developed(comm: Comm, case: Case, budget: Budget) -> Developed | None:
    """What the flow that enters a duct with its own profile tends to."""
    if not case.is_duct or case.time or not case.boundary["inlet"].has_profile:
        return None
    ports = {name: port.replace(profile=None) for name, port in case.ports.items()}
    solver = type(case.solver)(tolerance=case.solver.tolerance / 30)
    far = case.replace(boundary=case.boundary | ports, probe={}, solver=solver)
    _, best, _ = _refine(comm, far, choose_model(far), budget, lambda _: None)
    return on_root(comm, lambda: Developed.of(best.flow, best.measurement.readings))


def _estimates(best: Solution) -> dict[Key, Estimate | None]:
    drives = best.flow.drives
    viscosity = None if drives.fluid.thinning else Estimate(drives.fluid.viscosity, 0.0, "Pa s")
    estimates = {
        ("fluid", "viscosity"): viscosity,
        ("fluid", "density"): Estimate(drives.fluid.density, 0.0, "kg/m^3"),
        **_geometry(best.flow.space.body),
    }
    for key, reading in best.measurement.readings.items():
        if key[0] != "series":
            error = best.errors.get(key)
            error = None if error is None else float(error)
            estimates[key] = (
                Estimate(float(reading.value), error, reading.unit) if reading else None
            )
    case = drives.case
    return {
        key: each
        and (each if key[-1] == "plan_area" else replace(each, unit=case.unit_of(each.unit)))
        for key, each in estimates.items()
    }


def _geometry(body: Body) -> dict[Key, Estimate | None]:
    def exact(value: Any, unit: str) -> Estimate | None:
        return None if value is None else Estimate(float(value), 0.0, unit)

    sizes = (*body.size[:2], None if body.chip.case.is_plane else body.size[2])
    return {
        ("geometry", "volume"): exact(body.volume, "m^3"),
        ("geometry", "plan_area"): exact(body.plan_area, "m^2"),
        **{("geometry", "size", k): exact(size, "m") for k, size in zip("xyz", sizes, strict=True)},
        **{
            ("ports", name, "area"): exact(port.area, "m^2") for name, port in body.openings.items()
        },
        **{
            ("ports", name, "width"): exact(port.sides[0] if port.sides else None, "m")
            for name, port in body.openings.items()
        },
    }


def _shortfall(best: Solution, obstacle: str) -> str:
    if not best.errors:
        return f"The tolerance was not reached, and the errors are unknown: {obstacle}."
    share, key = best.worst
    return (
        f"The tolerance was not reached: {obstacle}. The error bars hold; the furthest from the "
        f"tolerance is {'.'.join(key)}, which meets {100 * share:.3g} %."
    )
