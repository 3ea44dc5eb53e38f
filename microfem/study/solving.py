"""From a case to its result."""

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any

from microfem.case.case import Case
from microfem.errors import InputError, SolveError
from microfem.geometry.chip import Chip, build_chip
from microfem.mesh.base import base_mesh
from microfem.metrics.readings import Estimate, Key
from microfem.models.drives import Drives
from microfem.models.levels import ladder
from microfem.output.result import Result, nest
from microfem.parallel import Comm, on_root, world
from microfem.study.budget import Budget
from microfem.version import __version__

if TYPE_CHECKING:
    from microfem.study.refinement import Solution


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
    budget = Budget(comm, case.solver)
    report = progress or (lambda _: None)
    chip = on_root(comm, lambda: build_chip(case))
    drives = Drives.of(case, chip)
    report("meshing")
    levels = ladder(comm, chip, on_root(comm, lambda: base_mesh(chip, case.solver.max_unknowns)))
    first_two = [next(levels), next(levels)]
    if reason := budget.too_large(first_two[1], inertia=case.solver.inertia is True):
        raise InputError(
            f"solver: the smallest solve that gives an error bar {reason}. "
            "Raise that limit, or simplify the geometry."
        )

    # DOLFINx takes half a second to load, which bad input is spared.
    from microfem.study.refinement import Refinement

    refinement = Refinement(comm, case, chip, drives, budget, report)
    try:
        best, obstacle = refinement.run(chain(first_two, levels))
    except SolveError as error:
        raise SolveError("\n".join([str(error), *chip.warnings])) from error
    shortfall = [_shortfall(best, obstacle)] if obstacle else []
    fluid = case.fluid.properties
    entries = {
        "version": __version__,
        "case": case,
        "model": "layered",
        "inertia": refinement.inertia,
        "converged": obstacle is None,
        "warnings": [*shortfall, *best.measurement.warnings, *chip.warnings, *drives.warnings],
        "cost": {
            "unknowns": best.level.unknowns,
            "iterations": refinement.iterations,
            "seconds": budget.elapsed,
            "ranks": comm.size,
        },
        "fluid": {
            "viscosity": Estimate(fluid.viscosity, 0.0, "Pa s"),
            "density": Estimate(fluid.density, 0.0, "kg/m^3"),
        },
        "geometry": _geometry(chip),
        "probes": {},
        **nest(_estimates(best) | _port_areas(chip)),
    }
    return Result(entries, best.flow, comm)


def _estimates(best: "Solution") -> dict[Key, Estimate | None]:
    return {
        key: Estimate(reading.value, best.errors.get(key), reading.unit) if reading else None
        for key, reading in best.measurement.readings.items()
    }


def _port_areas(chip: Chip) -> dict[Key, Estimate]:
    return {
        ("ports", name, "area"): Estimate(
            chip.opening(name).area * chip.frame.length**2, 0.0, "m^2"
        )
        for name in chip.ports
    }


def _geometry(chip: Chip) -> dict[str, Any]:
    length = chip.frame.length
    sizes = {"x": chip.size.real, "y": chip.size.imag, "z": chip.depth}
    return {
        "volume": Estimate(chip.volume, 0.0, "m^3"),
        "plan_area": Estimate(chip.drawn_area * length**2, 0.0, "m^2"),
        "size": {axis: Estimate(size * length, 0.0, "m") for axis, size in sizes.items()},
    }


def _shortfall(best: "Solution", obstacle: str) -> str:
    if not best.errors:
        return f"The tolerance was not reached, and the errors are unknown: {obstacle}."
    share, key = best.measurement.worst(best.errors)
    return (
        f"The tolerance was not reached: {obstacle}. The error bars hold; the furthest from the "
        f"tolerance is {'.'.join(key)}, which meets {100 * share:.2g} %."
    )
