"""A mixing-length flow in wall units, and its friction beside Colebrook's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.readings import ROUND_OFF, Columns, Reading, Readings, with_error
from microfem.models.turbulent import MeanFlow
from microfem.physics.ducts import LAMINAR_LIMIT
from microfem.physics.friction import TURBULENT_LIMIT, darcy_factor, entrance_length

_ROWS = 120
_BETWEEN_PLATES = ", which between plates is taken at two thirds of the Reynolds number."


def turbulence(mean: MeanFlow) -> Readings:
    found = {
        "friction_velocity": (mean.friction_velocity, "m/s"),
        "wall_unit": (mean.wall_unit, "m"),
        "radius_in_wall_units": (mean.law.radius, "1"),
        "colebrook_friction": (_colebrook(mean), "1"),
    }
    return {
        ("turbulence", key): None if np.isnan(value) else Reading(value, unit, value)
        for key, (value, unit) in found.items()
    }


def wall_units(mean: MeanFlow) -> Columns:
    """From the wall to the centre. The errors are the change from a lower Gauss rule."""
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


def turbulence_warnings(mean: MeanFlow) -> Iterator[str]:
    reynolds, diameter = _reynolds(mean), mean.body.openings["inlet"].hydraulic_diameter
    excess = 8 / mean.law.mean_velocity**2 / _colebrook(mean) - 1
    yield (
        "The error bars cover the numerics, and exclude the mixing-length model's own error, "
        "which is several per cent in friction."
        + (reynolds >= TURBULENT_LIMIT)
        * f" Here its f is {abs(excess):.1%} {'above' if excess > 0 else 'below'} Colebrook's"
        + (reynolds >= TURBULENT_LIMIT) * ("." if mean.law.is_pipe else _BETWEEN_PLATES)
    )
    if reynolds < TURBULENT_LIMIT:
        real = "laminar" if reynolds < LAMINAR_LIMIT else "laminar or transitional"
        yield (
            f"The Reynolds number is {reynolds:.4g}, so the real flow is {real}, and these "
            "results overstate its resistance. Remove solver.turbulence."
        )
    elif (needed := float(entrance_length(*np.array([reynolds, diameter])))) > mean.body.size[0]:
        yield (
            f"Turbulent flow takes about {needed / diameter:.0f} diameters to develop, and this "
            "duct is shorter. The results are for flow that has developed before it."
        )


def _reynolds(mean: MeanFlow) -> float:
    diameter = mean.body.openings["inlet"].hydraulic_diameter
    return mean.law.mean_velocity * diameter / mean.wall_unit


def _colebrook(mean: MeanFlow) -> float:
    """For a smooth wall. NaN below the turbulent range."""
    if (reynolds := _reynolds(mean)) < TURBULENT_LIMIT:
        return np.nan
    laminar = 64 if mean.law.is_pipe else 96
    return float(darcy_factor(*np.array([[reynolds], [laminar], [0]]))[0][0])
