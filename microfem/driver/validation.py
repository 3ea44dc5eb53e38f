"""What every kind of case must satisfy once its model and its mesh are known."""

from microfem.case.case import Case
from microfem.catalogue import PROBLEMS
from microfem.errors import InputError
from microfem.fem.space import Space
from microfem.physics.flow.drives import needs_whole_stress


def validate(case: Case, model: str, space: Space | None) -> None:
    """Raise InputError for a case that cannot be solved as stated. A circuit has no `space`."""
    if case.solver.linear == "iterative" and not case.geometry.placed_chips:
        if model not in ("layered", "volume"):
            raise InputError(
                "solver.linear: only the volume and layered models have an iterative solver, and "
                f"this case takes {model}. Remove the key."
            )
        if model == "layered" and needs_whole_stress(case) and not (space and space.zones):
            raise InputError(
                "solver.linear: in a plan of one depth, the layered model has no iterative solver "
                "for slip, symmetry or a varying viscosity. Remove the key."
            )
    for problem in PROBLEMS:
        if problem.applies(case):
            problem.check(case, space)
