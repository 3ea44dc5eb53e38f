"""From a case to its result."""

from collections.abc import Callable
from functools import cache, partial

from microfem.case.case import CIRCUIT, Case, Solver
from microfem.case.sections import Section
from microfem.case.shapes import Channel
from microfem.models.choice import choose_model
from microfem.output.result import Result
from microfem.parallel import Comm, world
from microfem.physics.ducts import Bore
from microfem.study.answer import exact
from microfem.study.budget import Budget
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
    comm = world() if comm is None else comm
    budget, model, report = (
        Budget(comm, case.solver),
        choose_model(case),
        progress or (lambda _: None),
    )
    sections = cache(partial(_solve_section, comm, case.solver.tolerance))
    # A circuit does without the finite elements' imports, and most chips without SciPy's.
    if model == CIRCUIT:
        from microfem.study.lumped import solve_circuit

        answer = solve_circuit(comm, case, budget, sections, report)
    else:
        from microfem.study.fields import solve_field

        answer = solve_field(comm, case, model, budget, sections, report)
        if case.network:
            from microfem.study.lumped import with_estimate

            answer = with_estimate(answer, case, sections)
    fluid = case.fluid.properties
    entries = {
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
    }
    return Result(entries, comm, answer.files, answer.profiles, answer.series, answer.flow)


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
