"""microfem, given a tolerance. Its time includes the levels from which it estimates its error."""

from importlib import import_module

import microfem as mf
from benchmarks.designs import VISCOSITY, duct_resistance
from benchmarks.peers.problems import SHORT, Problem, run
from microfem.parallel import world


def case_of(problem: Problem, solver: mf.Solver) -> mf.Case:
    """With a viscosity of 1 mPa s, and a drop of 1 kPa."""
    h, (first, last) = problem.depth, problem.span
    ports = {"inlet": {"pressure": 1e3}, "outlet": {"pressure": 0}}
    if problem.is_duct:
        shape = mf.Channel(
            length=last * problem.copies * h, width=problem.corners[2].imag * h, depth=h
        )
    elif problem.centres:
        sizes = {"port_width": 20, "chamber_width": 60, "chamber_length": 60, "lead_length": 40}
        shape = mf.SCell(depth=h, radius=30 * h, **{key: h * size for key, size in sizes.items()})
    else:
        points = [(h * p.real, h * p.imag) for p in problem.corners]
        pillars = [(h * p.real, h * p.imag, h * radius) for p, radius in problem.pillars]
        shape = mf.Outline(depth=h, points=points, pillars=pillars)
        for port, x in zip(ports.values(), (first, last), strict=True):
            port["at"] = (h * x, h * sum(p.imag for p in problem.corners if p.real == x) / 2)
    fluid = mf.Fluid(viscosity=1e-3, density=problem.density * 1e-9 / h**2 or 1000)
    return mf.Case(geometry=shape, fluid=fluid, boundary=ports, solver=solver)


def scaled_flow(problem: Problem, result: mf.Result) -> float:
    return result.flow_rate.value * 1e-6 / problem.depth**3


def reference(problem: Problem) -> tuple[float, int]:
    if problem.is_duct:
        print("exact")
        return VISCOSITY / duct_resistance(problem.span[1], problem.corners[2].imag, 1), 10**9
    limits = {"tolerance": 3e-6, "max_unknowns": 1_200_000, "time_limit": "6 min"}
    result = mf.solve(case_of(problem, mf.Solver(inertia=bool(problem.density), **limits)))
    print(f"bar {result.resistance.error / result.resistance.value:.4%}")
    return scaled_flow(problem, result), result.cost.unknowns


def solve(problem: Problem, tolerance: float, is_layered: float = 0) -> tuple[float, int]:
    """A tolerance of zero asks for a reference: exact for a duct, or else as fine as fits."""
    if not tolerance:
        return reference(problem)
    model = "layered" if is_layered else "auto"
    settings = mf.Solver(tolerance=tolerance, inertia=bool(problem.density), model=model)
    result = mf.solve(case_of(problem, settings))
    if not result.converged:
        raise SystemExit(SHORT)
    return scaled_flow(problem, result) * problem.copies, result.cost.unknowns


if __name__ == "__main__":
    # As for the peers, imports are part of the whole process but not of the solve.
    world()
    for module in ("studies.solving", "driver.meshed.adaptive", "driver.meshed.steady"):
        import_module(f"microfem.{module}")
    run(solve)
