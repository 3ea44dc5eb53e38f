"""How much friction warms the fluid."""

import math
from collections.abc import Iterator

import numpy as np

from microfem.physics.flow.quantities.hydraulics import DISSIPATION, FLOW_RATE
from microfem.physics.flow.solved import Metric, SolvedFlow
from microfem.quantities.declaration import (
    CELSIUS,
    Error,
    Measurement,
    Measurements,
    Quantity,
    Tolerance,
)
from microfem.quantities.derived import Derivation, Derived, Totals
from microfem.quantities.estimates import power_product
from microfem.simplices.piecewise import Piecewise, barycentric, lattice

TEMPERATURE_FIELD = "temperature"
PEAK_RISE = Quantity(
    "heating.peak_rise", "K", Error.REFINEMENT, "", Tolerance.RELATIVE, card="Peak warming"
)
"""With [`[heating]`](models.md#viscous-heating): the highest temperature above the hottest wall's.
For laminar flow in `section`, once the temperature has developed."""
PEAK_TEMPERATURE = Quantity(
    "heating.peak_temperature",
    "K",
    Error.REFINEMENT,
    "Peak temperature",
    shown_in=CELSIUS,
    remark=(", {} above the wall", PEAK_RISE),
)
"""That highest temperature itself."""
ADIABATIC_RISE = Quantity(
    "heating.adiabatic_rise", "K", Error.PROPAGATION, "Adiabatic rise", omit="never"
)
"""In any steady case: the rise of the mixed outflow if no heat is lost, `dissipation`/(rho c Q)."""


@Metric
def peak_temperature(solved: SolvedFlow, _: Measurements) -> Iterator[Measurement]:
    if field := solved.flow.scalars.get(TEMPERATURE_FIELD):
        rise, scale = max(_highest(field.coefficients), 0), float(np.ptp(field.coefficients.nodal))
        change = solved.change and solved.change.scalars[TEMPERATURE_FIELD]
        floor = float(abs(change.coefficients.nodal).max()) / 2 if change else 0
        yield PEAK_TEMPERATURE.measured(field.datum + rise, scale, floor)
        yield PEAK_RISE.measured(rise, scale, floor)


@Derivation
def adiabatic_rise(totals: Totals) -> Derived:
    if totals.case.heating:
        if not totals[PEAK_RISE]:
            yield from ((each, math.nan, math.nan) for each in (PEAK_TEMPERATURE, PEAK_RISE))
        capacity = totals.case.fluid.properties.density * totals.case.fluid.thermal("heat_capacity")
        terms = (totals[DISSIPATION], 1), (totals[FLOW_RATE], -1)
        yield ADIABATIC_RISE, *power_product(1 / capacity, *terms)


def _highest(field: Piecewise) -> float:
    """Find the highest value, by ever finer grids round the best point of the likeliest cells."""
    grid = lattice(8, 2)
    cells = field.values(grid).max(axis=(1, 2)).argsort()[-12:]
    points = np.broadcast_to(grid, (len(cells), *grid.shape))
    for zoom in range(1, 16):
        best = points[np.arange(len(cells)), field.values(points, cells)[..., 0].argmax(axis=1)]
        weights = np.maximum(barycentric(best[:, None] + (grid - 0.25) / 2**zoom), 0)
        points = (weights / weights.sum(axis=2, keepdims=True))[..., 1:]
    return float(field.values(points, cells).max())
