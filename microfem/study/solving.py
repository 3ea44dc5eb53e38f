"""From a case to its result."""

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import cache, partial
from typing import Any

from microfem.case.case import CIRCUIT, Case, Solver
from microfem.case.fingerprints import family_of, fingerprint
from microfem.case.sections import Section
from microfem.case.shapes import Channel
from microfem.metrics.similarity import similarity
from microfem.models.choice import choose_model
from microfem.output.result import Result
from microfem.parallel import Comm, on_root, world
from microfem.physics.ducts import Bore
from microfem.solvers.kept import Kept
from microfem.study.answer import Answer, exact
from microfem.study.budget import Budget
from microfem.study.family import Family
from microfem.version import __version__


def solve(
    case: Case, *, comm: Comm | None = None, progress: Callable[[str], None] | None = None
) -> Result:
    """Solve a case to its tolerance, or as near as its limits allow (see `converged`).

    Collective over `comm`, which defaults to all ranks. Every rank gets the same result or the
    same InputError or SolveError. `progress` is called with a line of status now and then.
    """
    if not isinstance(case, Case):
        raise TypeError("solve takes a Case. Read a file with microfem.load(path) first.")
    with closing(Solves(world() if comm is None else comm, progress)) as solves:
        return solves.result(case)


class Solves:
    """One case after another, each of which may share the work of the last. Collective."""

    def __init__(
        self,
        comm: Comm,
        progress: Callable[[str], None] | None = None,
        memory: float | None = None,
        on_start: Callable[[], None] | None = None,
    ) -> None:
        """`memory` is its share, where others solve beside it. `on_start` is told of each solve."""
        self._comm, self._memory, self._on_start = comm, memory, on_start or (lambda: None)
        self._progress = progress or (lambda _: None)
        self._name: str | None = None
        self._family: Family | None = None

    def result(self, case: Case, *, shares: bool = False, faster: Iterable[Case] = ()) -> Result:
        """With `shares`, its meshes and factorisations are kept for the next of its family.

        It is scaled from the first creeping flow among the `faster` cases of the same `likeness`.
        """
        if case.target:
            from microfem.study.target import seek

            return seek(case, self._trial)
        return self._solve(case, self._join(case, shares=shares), self._progress, faster)

    def close(self) -> None:
        if self._family and self._family.kept:
            self._family.kept.close()
        self._family = None

    def _trial(self, case: Case, where: str) -> Result:
        family = self._join(case, shares=True)
        return self._solve(case, family, lambda status: self._progress(f"{where}: {status}"), ())

    def _join(self, case: Case, *, shares: bool) -> Family:
        name = on_root(self._comm, lambda: family_of(case)) if shares else None
        if not (self._family and name and name == self._name):
            self.close()
            sections = cache(partial(_solve_section, self._comm, case.solver.tolerance))
            self._name, self._family = name, Family(sections, Kept() if shares else None)
        return self._family

    def _start(self, case: Case, family: Family) -> Budget:
        self._on_start()
        return Budget(self._comm, case.solver, self._memory, family.kept)

    def _solve(
        self, case: Case, family: Family, progress: Callable[[str], None], faster: Iterable[Case]
    ) -> Result:
        comm, model = self._comm, choose_model(case)
        # A circuit does without the finite elements' imports, and most chips without SciPy's.
        if model == CIRCUIT:
            from microfem.study.lumped import solve_circuit

            budget = self._start(case, family)
            answer = solve_circuit(comm, case, budget, family.sections, progress)
            return _result(comm, case, model, budget, answer)
        from microfem.study.field_solve import FieldSolve

        creeping = None
        for other in faster:
            if (name := on_root(comm, partial(fingerprint, other))) not in family.creeping:
                trial = FieldSolve(comm, other, model, self._start(other, family), family, progress)
                family.creeping[name] = trial.creeping()
            if creeping := family.creeping[name]:
                break
        budget = self._start(case, family)
        answer = FieldSolve(comm, case, model, budget, family, progress).answer(creeping)
        if case.network:
            from microfem.study.lumped import with_estimate

            answer = with_estimate(answer, case, family.sections)
        return _result(comm, case, model, budget, answer)


def _result(comm: Comm, case: Case, model: str, budget: Budget, answer: Answer) -> Result:
    fluid = case.fluid.properties
    entries: dict[str, Any] = {
        "version": __version__,
        "case": case,
        "model": model,
        "inertia": answer.inertia,
        "converged": answer.converged,
        "warnings": [*answer.warnings, *_repeated_channels(case)],
        "cost": {
            **dict(zip(("unknowns", "iterations", "krylov_iterations"), answer.cost, strict=True)),
            "seconds": budget.elapsed,
            "ranks": comm.size,
        },
        "fluid": {
            "viscosity": exact(None if fluid.thinning else fluid.viscosity, "Pa s"),
            "density": exact(fluid.density, "kg/m^3"),
        },
        **answer.entries,
        **similarity(case, answer.entries, answer.reference),
    }
    if case.heating:
        from microfem.metrics.heating import heating_results, heating_warnings

        entries["heating"] = heating_results(case, entries)
        entries["warnings"] += heating_warnings(case, entries)
    return Result(entries, comm, answer.files, answer.profiles, answer.tables, answer.flow)


def _solve_section(comm: Comm, tolerance: float, section: Section) -> Bore:
    """Well inside the tolerance, so that the rest of the case can have most of it."""
    case = Case(
        geometry=Channel(length=section.breadth, **{k: v for k, v in section if v is not None}),
        fluid={"viscosity": 1, "density": 1},
        boundary={"inlet": {"pressure": 1}, "outlet": {"pressure": 0}},
        solver=Solver(model="section", tolerance=max(tolerance / 100, 1e-7), conductance=False),
    )
    from microfem.metrics.integrals import Bulk

    result = solve(case, comm=comm)
    friction, bulk = result.friction_reynolds, Bulk.of(result._flow)
    return Bore(
        result.ports.inlet.area.value,
        result.hydraulic_diameter.value,
        friction.value,
        bulk.mean_square_speed / bulk.mean_speed**2,
        (friction.error or friction.value) / friction.value,
    )


def _repeated_channels(case: Case) -> list[str]:
    network = case.network
    if not network or not network.repeats:
        return []
    return [
        f"Channel '{network.repeats[0]}' repeats an earlier one, and runs beside it. Remove it if "
        "that is a slip, or give it a name if not."
    ]
