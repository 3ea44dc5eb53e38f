"""The results that restate the case: its fluid, its sizes, and the input that a target finds."""

from collections.abc import Mapping, Sequence
from typing import Any

from microfem.case.case import Case
from microfem.geometry.openings import Opening
from microfem.quantities.declaration import Error, Quantity
from microfem.quantities.records import nest

TARGET = Quantity("target", "", Error.BRACKETING, headline=1, column=0)
"""The input that a [`[target]`](studies.md#targets) found, in its own unit."""
VISCOSITY = Quantity("fluid.viscosity", "Pa s", Error.EXACT)
"""The viscosity as used; `null` if it varies."""
DENSITY = Quantity("fluid.density", "kg/m^3", Error.EXACT)
"""The density as used."""
VOLUME = Quantity("geometry.volume", "m^3", Error.EXACT)
"""The volume of the fluid as drawn, before holes are punched."""
PLAN_AREA = Quantity("geometry.plan_area", "m^2", Error.EXACT, per_depth=False)
"""The area of its plan."""
SIZE = Quantity("geometry.size.AXIS", "m", Error.EXACT)
"""Its extent; in a circuit, that of the centrelines."""
PORT_AREA = Quantity("ports.PORT.area", "m^2", Error.EXACT)
"""The area of the side or rim that was opened."""
PORT_WIDTH = Quantity("ports.PORT.width", "m", Error.EXACT)
"""The width of that side or rim."""


def fluid_entries(case: Case) -> dict[str, Any]:
    fluid = case.fluid.properties
    values = {VISCOSITY: None if fluid.thinning else fluid.viscosity, DENSITY: fluid.density}
    return nest({each.path: each.estimate(case, value) for each, value in values.items()})


def size_entries(
    case: Case,
    volume: float,
    plan_area: float | None,
    size: Sequence[float | None],
    ports: Mapping[str, Opening],
) -> dict[str, Any]:
    values = {
        VOLUME: volume,
        PLAN_AREA: plan_area,
        **dict(zip(map(SIZE.of, "xyz"), size, strict=True)),
    }
    values |= {PORT_AREA.of(name): port.area for name, port in ports.items()}
    values |= {PORT_WIDTH.of(n): port.sides[0] if port.sides else None for n, port in ports.items()}
    return nest({each.path: each.estimate(case, value) for each, value in values.items()})
