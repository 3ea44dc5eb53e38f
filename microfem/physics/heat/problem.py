"""The temperature that friction gives a developed flow: -k lap(T) = mu (shear rate)^2."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from microfem.case.boundary import WALL
from microfem.case.case import Case
from microfem.case.heating import ADIABATIC
from microfem.case.schema.table import suggest
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.fem.space import Space
from microfem.geometry.body import Body
from microfem.physics.flow.fields import Flow
from microfem.physics.heat.diagnostics import heating_diagnostics
from microfem.physics.heat.quantities import TEMPERATURE_FIELD
from microfem.physics.scalar import ScalarProblem
from microfem.quantities.derived import Totals

if TYPE_CHECKING:
    from microfem.fem.scalars import Operands


class HeatProblem(ScalarProblem):
    """The temperature on a section far downstream. Other cases get only the adiabatic rise."""

    name, unit = TEMPERATURE_FIELD, "K"
    map_key, title, caption = "warming", "Warming", "Above the hottest wall."
    is_developed = True

    def applies(self, case: Case) -> bool:
        return case.heating is not None

    def is_solved(self, case: Case, space: Space | None) -> bool:
        return bool(space and space.discretisation.is_developed) and not case.is_turbulent

    def check(self, case: Case, space: Space | None) -> None:
        if space and self.is_solved(case, space):
            _wall_temperatures(case, space.body)

    def terms(self, flow: Flow, at: "Operands") -> Any:
        from microfem.physics.heat.terms import conduction, viscous_heating

        conductivity = at.constant(flow.drives.case.fluid.thermal("conductivity"))
        return conduction(conductivity, at) - viscous_heating(flow, at)

    def fixed_values(self, flow: Flow) -> Mapping[str, float]:
        walls = _wall_temperatures(flow.drives.case, flow.space.body)
        return {name: kelvin - max(walls.values()) for name, kelvin in walls.items()}

    def datum(self, flow: Flow) -> float:
        return max(_wall_temperatures(flow.drives.case, flow.space.body).values())

    def diagnostics(self, totals: Totals) -> Iterator[Diagnostic]:
        return heating_diagnostics(totals)


HEAT = HeatProblem()


def _wall_temperatures(case: Case, body: Body) -> dict[str, float]:
    """Give the temperature of each wall that is not adiabatic."""
    assert case.heating
    given, names = case.heating.walls, [n for n in body.walls if not body.chip.is_mirror(n)]
    for name in given.keys() - {*names, WALL}:
        raise InputError(f"heating.walls.{name}: there is no such wall. {suggest(name, names)}")
    usual = given.get(WALL, case.heating.wall_temperature or case.fluid.kelvin)
    held = {name: kelvin for name in names if (kelvin := given.get(name, usual)) != ADIABATIC}
    if not held:
        raise InputError(
            "heating.walls: with every wall adiabatic, the fluid warms without end. Give one a "
            "temperature; heating.adiabatic_rise among the results is for no loss of heat."
        )
    section = case.geometry.section
    if len({*held.values()}) > 1 and not (section and section.shape in ("plates", "annulus")):
        raise InputError(
            "heating.walls: walls that touch must have one temperature, or be adiabatic."
        )
    return held
