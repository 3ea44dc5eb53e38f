"""A case in a field model, from its geometry to its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from microfem.case.case import Case
from microfem.errors import InputError, SetupError, SolveError
from microfem.geometry.body import Body
from microfem.metrics.ducts import Developed
from microfem.metrics.readings import Estimate, Key
from microfem.metrics.similarity import Reference
from microfem.models.bodies import build_body
from microfem.models.checks import check_case
from microfem.models.choice import choose_model, settled_model
from microfem.models.drives import Drives
from microfem.models.levels import LEVELS, ladder
from microfem.output.fields import field_files
from microfem.output.records import nest
from microfem.parallel import Comm, on_root
from microfem.study.answer import Answer, estimates, exact, shortfall
from microfem.study.budget import Budget
from microfem.study.convergence import convergence
from microfem.study.creeping import Creeping
from microfem.study.family import Family
from microfem.study.solution import Refined


@dataclass(frozen=True)
class FieldSolve:
    """Every method is collective."""

    comm: Comm
    case: Case
    model: str
    budget: Budget
    family: Family
    progress: Callable[[str], None]

    def answer(self, creeping: Creeping | None) -> Answer:
        """Scaled from a creeping flow that is already solved, if one is given."""
        refined = creeping.under(self._drives()) if creeping else self.refine()
        return _answer(self.case, self.model, refined)

    def creeping(self) -> Creeping | None:
        """The flow, if slower ones can be scaled from it."""
        try:
            refined = self.refine(only_creeping=True)
        except (InputError, SolveError):
            return None
        flow = refined.best.flow
        return (
            None if refined.obstacle or flow.inertia or flow.drives.at_rest else Creeping(refined)
        )

    def refine(self, *, only_creeping: bool = False) -> Refined:
        comm, case, family, drives = self.comm, self.case, self.family, self._drives()
        body = family.body
        assert body
        model = settled_model(self.model, body)
        self.progress("meshing")
        if case.is_turbulent:
            from microfem.study.turbulent import refine_turbulent

            return refine_turbulent(comm, drives, body, self.budget)
        if not family.level:
            build = ladder(
                comm, model, body, lambda n: not self.budget.too_large(n, nonlinear=True)
            )
            family.level = cache(build) if family.kept else build
        levels = map(family.level, range(LEVELS))
        first_two = [next(levels), next(levels)]
        on_root(comm, lambda: check_case(case, model, first_two[1].space))
        # A given mesh cannot be made coarser, so an answer with no error bar is the best there is.
        least = first_two[0 if getattr(body, "is_fixed", False) else 1]
        if reason := self.budget.too_large(least, nonlinear=False):
            raise InputError(
                f"solver: the smallest solve that gives an error bar {reason}. "
                "Raise that limit, or simplify the geometry."
            )

        # DOLFINx takes half a second to load, which bad input is spared.
        from microfem.study.refinement import Refinement

        refinement = Refinement(comm, body, drives, self.budget, self.progress, self._developed())
        try:
            return refinement.run(chain(first_two, levels), only_creeping=only_creeping)
        except SolveError as error:
            kind = SetupError if isinstance(error, SetupError) else SolveError
            raise kind("\n".join([str(error), *body.warnings])) from error

    def _drives(self) -> Drives:
        family = self.family
        family.body = family.body or on_root(self.comm, lambda: build_body(self.case, self.model))
        return Drives.of(self.case, family.body, family.sections)

    def _developed(self) -> Developed | None:
        """What the flow that enters a duct with its own profile tends to."""
        case = self.case
        if not case.is_duct or case.time or not case.boundaries["inlet"].has_profile:
            return None
        ports = {name: port.replace(profile=None, tubing=None) for name, port in case.ports.items()}
        solver = type(case.solver)(tolerance=case.solver.tolerance / 30, conductance=False)
        far = case.replace(boundary=case.boundary | ports, probe={}, solver=solver, heating=None)
        family = Family(self.family.sections)
        solve = FieldSolve(self.comm, far, choose_model(far), self.budget, family, lambda _: None)
        best = solve.refine().best
        return on_root(self.comm, lambda: Developed.of(best.flow, best.measurement.readings))


def _answer(case: Case, model: str, refined: Refined) -> Answer:
    best, obstacle = refined.best, refined.obstacle
    drives, body = best.flow.drives, best.flow.space.body
    warnings = shortfall(obstacle, refined.worst if best.errors else None)
    warnings += [*best.measurement.warnings, *body.warnings, *drives.warnings]
    if unused := refined.unused_options:
        warnings.append(f"PETSc did not use these keys of solver.petsc: {', '.join(unused)}.")
    matrix, errors = refined.conductance
    found = _geometry(body) | estimates(case, best.measurement.readings, best.errors)
    entries = nest(found | estimates(case, matrix.readings, errors))
    entries["model"] = settled_model(model, body)
    entries["levels"] = convergence(refined.steps)
    if entries.get("entrance_loss") and entries["ports"]["inlet"]["flow_rate"].value > 0:
        entries["developed"] = bool(entries.get("development_length"))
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
        (best.level.unknowns, refined.solves, refined.krylov_iterations or None),
        field_files(best.flow, best.frames),
        _reference(body, entries),
        best.measurement.tables | ({"series": best.series} if best.series else {}),
        best.measurement.profiles,
        best.flow,
    )


def _reference(body: Body, entries: dict[str, Any]) -> Reference | None:
    ports = body.openings.values()
    flows = [entries["ports"][name]["flow_rate"] for name in body.openings]
    rates = np.array([[flow.value for flow in flows], [flow.error for flow in flows]], dtype=float)
    speeds, errors = rates / [port.area for port in ports]
    return Reference.among(speeds, errors, np.array([port.hydraulic_diameter for port in ports]))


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
