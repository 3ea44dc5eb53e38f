"""A case in a field model, from its geometry to its answer."""

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING

from microfem.case.case import Case
from microfem.errors import InputError, SolveError
from microfem.geometry.body import Body
from microfem.metrics.ducts import Developed
from microfem.metrics.readings import Estimate, Key
from microfem.models.checks import check_case
from microfem.models.choice import build_body, choose_model, settled_model
from microfem.models.drives import Drives
from microfem.models.levels import ladder
from microfem.models.pipes import Sections
from microfem.output.fields import field_files
from microfem.output.records import nest
from microfem.parallel import Comm, on_root
from microfem.study.answer import Answer, estimates, exact, shortfall
from microfem.study.budget import Budget
from microfem.study.solution import Solution

if TYPE_CHECKING:
    from microfem.study.refinement import Refinement


def solve_field(
    comm: Comm,
    case: Case,
    model: str,
    budget: Budget,
    sections: Sections,
    report: Callable[[str], None],
) -> Answer:
    """Collective."""
    refinement, best, obstacle = _refine(comm, case, model, budget, sections, report)
    drives, body = best.flow.drives, best.flow.space.body
    warnings = shortfall(obstacle, refinement.worst if best.errors else None)
    warnings += [*best.measurement.warnings, *body.warnings, *drives.warnings]
    if unused := refinement.unused_options:
        warnings.append(f"PETSc did not use these keys of solver.petsc: {', '.join(unused)}.")
    matrix, errors = refinement.conductance
    found = _geometry(body) | estimates(case, best.measurement.readings, best.errors)
    entries = nest(found | estimates(case, matrix.readings, errors))
    entries["model"] = settled_model(model, body)
    entries["geometry"]["repairs"] = [
        {"what": each.what, "size": each.size, "at": [each.place.real, each.place.imag]}
        for each in body.repairs
    ]
    if matrix.readings:
        entries["conductance_holds"] = not (case.time or case.is_stirred) and (
            case.is_parallel or not best.flow.inertia
        )
    return Answer(
        entries,
        obstacle is None,
        warnings,
        best.flow.inertia,
        (best.level.unknowns, refinement.solves, refinement.krylov_iterations or None),
        field_files(best.flow, best.frames),
        best.series,
        best.measurement.profiles,
        best.flow,
    )


def _refine(
    comm: Comm,
    case: Case,
    model: str,
    budget: Budget,
    sections: Sections,
    report: Callable[[str], None],
) -> tuple["Refinement", Solution, str | None]:
    body = on_root(comm, lambda: build_body(case, model))
    model, drives = settled_model(model, body), Drives.of(case, body, sections)
    report("meshing")
    levels = ladder(comm, model, body)
    first_two = [next(levels), next(levels)]
    on_root(comm, lambda: check_case(case, model, first_two[1].space))
    # A given mesh cannot be made coarser, so an answer with no error bar is the best there is.
    least = first_two[0 if getattr(body, "is_fixed", False) else 1]
    if reason := budget.too_large(least, nonlinear=False):
        raise InputError(
            f"solver: the smallest solve that gives an error bar {reason}. "
            "Raise that limit, or simplify the geometry."
        )

    # DOLFINx takes half a second to load, which bad input is spared.
    from microfem.study.refinement import Refinement

    refinement = Refinement(comm, drives, budget, report, _developed(comm, case, budget, sections))
    try:
        return refinement, *refinement.run(chain(first_two, levels))
    except SolveError as error:
        raise SolveError("\n".join([str(error), *body.warnings])) from error


def _developed(comm: Comm, case: Case, budget: Budget, sections: Sections) -> Developed | None:
    """What the flow that enters a duct with its own profile tends to."""
    if not case.is_duct or case.time or not case.boundaries["inlet"].has_profile:
        return None
    ports = {name: port.replace(profile=None, tubing=None) for name, port in case.ports.items()}
    solver = type(case.solver)(tolerance=case.solver.tolerance / 30, conductance=False)
    far = case.replace(boundary=case.boundary | ports, probe={}, solver=solver)
    _, best, _ = _refine(comm, far, choose_model(far), budget, sections, lambda _: None)
    return on_root(comm, lambda: Developed.of(best.flow, best.measurement.readings))


def _geometry(body: Body) -> dict[Key, Estimate | None]:
    case = body.chip.case
    sizes = (*body.size[:2], None if case.is_plane else body.size[2])
    return {
        ("geometry", "volume"): exact(body.volume, case.unit_of("m^3")),
        ("geometry", "plan_area"): exact(body.plan_area, "m^2"),
        **{("geometry", "size", k): exact(size, "m") for k, size in zip("xyz", sizes, strict=True)},
        **{
            ("ports", name, "area"): exact(port.area, case.unit_of("m^2"))
            for name, port in body.openings.items()
        },
        **{
            ("ports", name, "width"): exact(port.sides[0] if port.sides else None, "m")
            for name, port in body.openings.items()
        },
    }
