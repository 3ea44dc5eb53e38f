"""A mixing-length flow in wall units, and its friction beside Colebrook's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from microfem.arrays import Floats
from microfem.diagnostics import Diagnostic
from microfem.physics.ducts.bores import LAMINAR_LIMIT
from microfem.physics.ducts.friction import TURBULENT_LIMIT, darcy_factor, entrance_length
from microfem.physics.flow.solved import Metric, SolvedFlow
from microfem.quantities.declaration import ROUND_OFF, Error, Measurement, Measurements, Quantity
from microfem.quantities.tables import Columns, with_error

if TYPE_CHECKING:
    from microfem.physics.flow.turbulent import MeanFlow

COLEBROOK_FRICTION = Quantity(
    "turbulence.colebrook_friction", "1", Error.REFINEMENT, "Colebrook's f", omit="never"
)
"""In a [turbulent duct](models.md#turbulent-ducts): Colebrook's f, beside the model's own."""
FRICTION_VELOCITY = Quantity(
    "turbulence.friction_velocity", "m/s", Error.REFINEMENT, "Friction velocity"
)
"""The root of the wall's shear over the density."""
WALL_UNIT = Quantity("turbulence.wall_unit", "m", Error.REFINEMENT, "Wall unit")
"""The kinematic viscosity over that."""
RADIUS_IN_WALL_UNITS = Quantity("turbulence.radius_in_wall_units", "1", Error.REFINEMENT)
"""The radius, or half the gap, in such units."""
_ROWS = 120
_BETWEEN_PLATES = ", which between plates is taken at two thirds of the Reynolds number."
_NOT_TURBULENT = (
    "The Reynolds number is {reynolds:.4g}, so the real flow is {regime}, and these results "
    "overstate its resistance. Remove solver.turbulence."
)
_SHORT = (
    "Turbulent flow takes about {diameters:.0f} diameters to develop, and this duct is shorter. "
    "The results are for flow that has developed before it."
)


@Metric
def turbulence(solved: SolvedFlow, _: Measurements) -> Iterator[Measurement]:
    if mean := solved.turbulent:
        quantities = FRICTION_VELOCITY, WALL_UNIT, RADIUS_IN_WALL_UNITS, COLEBROOK_FRICTION
        values = mean.friction_velocity, mean.wall_unit, mean.law.radius, _colebrook(mean)
        yield from (
            q.measured(value, value, 0) for q, value in zip(quantities, values, strict=True)
        )


def wall_units(mean: "MeanFlow") -> Columns:
    """Tabulate it from the wall to the centre. The errors are the change from a lower rule."""
    law, stress = mean.law, mean.wall_stress
    y = np.append(0, np.geomspace(min(0.3, law.radius / 100), law.radius, _ROWS - 1))
    speeds, laminar = law.velocity(y), law.slope(y)
    change = abs(speeds - replace(law, points=law.points - 2).velocity(y))

    def column(key: str, unit: str, values: Floats, errors: Floats | float = 0) -> Columns:
        return with_error(key, unit, values, errors + ROUND_OFF * abs(values))

    return {
        "distance [m]": y * mean.wall_unit,
        "y_plus [1]": y,
        **column("u_plus", "1", speeds, change),
        **column("laminar_stress", "Pa", stress * laminar),
        **column("turbulent_stress", "Pa", stress * laminar * law.eddy_viscosity(y)),
        **column("eddy_viscosity", "Pa s", mean.drives.fluid.viscosity * law.eddy_viscosity(y)),
    }


def turbulence_diagnostics(mean: "MeanFlow") -> Iterator[Diagnostic]:
    reynolds, diameter = _reynolds(mean), mean.body.openings["inlet"].hydraulic_diameter
    excess = 8 / mean.law.mean_velocity**2 / _colebrook(mean) - 1
    text = (
        "The error bars cover the numerics, and exclude the mixing-length model's own error, "
        "which is several per cent in friction."
    )
    if reynolds >= TURBULENT_LIMIT:
        text += " Here its f is {miss:.1%} {side} Colebrook's"
        text += "." if mean.law.is_pipe else _BETWEEN_PLATES
    yield Diagnostic(
        "mixing_length", text, miss=abs(excess), side="above" if excess > 0 else "below"
    )
    if reynolds < TURBULENT_LIMIT:
        real = "laminar" if reynolds < LAMINAR_LIMIT else "laminar or transitional"
        yield Diagnostic("not_turbulent", _NOT_TURBULENT, reynolds=reynolds, regime=real)
    elif (needed := float(entrance_length(*np.array([reynolds, diameter])))) > mean.body.size[0]:
        yield Diagnostic("turbulent_entrance", _SHORT, diameters=needed / diameter)


def _reynolds(mean: "MeanFlow") -> float:
    diameter = mean.body.openings["inlet"].hydraulic_diameter
    return mean.law.mean_velocity * diameter / mean.wall_unit


def _colebrook(mean: "MeanFlow") -> float:
    """Give Colebrook's f for a smooth wall, or NaN below the turbulent range."""
    if (reynolds := _reynolds(mean)) < TURBULENT_LIMIT:
        return np.nan
    laminar = 64 if mean.law.is_pipe else 96
    return float(darcy_factor(*np.array([[reynolds], [laminar], [0]]))[0][0])
