"""Friction beyond Poiseuille's law: turbulence, packed beds, and shear thinning in round tubes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from microfem.arrays import Floats
from microfem.case.rheology import Thinning
from microfem.physics.ducts.bores import LAMINAR_LIMIT

TURBULENT_LIMIT = 4000
REGIMES = np.array(["laminar", "transitional", "turbulent"])


def regimes(reynolds: Floats) -> np.ndarray:
    return np.asarray(REGIMES[(reynolds > LAMINAR_LIMIT) * 1 + (reynolds >= TURBULENT_LIMIT)])


def darcy_factor(reynolds: Floats, laminar: Floats, roughness: Floats) -> tuple[Floats, Floats]:
    """Compute the friction factor f and d(ln f)/d(ln Re) above the laminar limit.

    `laminar` is the section's f Re, and `roughness` is over its hydraulic diameter. A duct that is
    not round takes Colebrook's law at Re 64/(f Re). In transition, f is linear in Re.
    """
    from fluids.friction import Clamond

    equivalent = np.maximum(reynolds, TURBULENT_LIMIT) * 64 / laminar
    # Clamond's iteration solves Colebrook's equation to round-off.
    turbulent = np.fromiter(map(Clamond, equivalent.tolist(), roughness.tolist()), float)
    smooth = 2.51 / (equivalent * np.sqrt(turbulent))
    share = 2 / np.log(10) * np.sqrt(turbulent) * smooth / (roughness / 3.7 + smooth)
    slope = (turbulent - laminar / LAMINAR_LIMIT) / (TURBULENT_LIMIT - LAMINAR_LIMIT)
    between = reynolds < TURBULENT_LIMIT
    factor = turbulent + slope * np.minimum(reynolds - TURBULENT_LIMIT, 0)
    return factor, np.where(between, slope * reynolds / factor, -2 * share / (1 + share))


def ergun(bead: Floats, porosity: Floats) -> tuple[Floats, Floats]:
    """Compute Ergun's a and b in -dp/dx = a mu U + b rho U^2, on the superficial speed U."""
    solid = (1 - porosity) / bead
    return 150 * solid**2 / porosity**3, 1.75 * solid / porosity**3


def entrance_length(reynolds: Floats, diameter: Floats) -> Floats:
    """Estimate the entrance length by the usual rules, with that of creeping flow as the least."""
    laminar, turbulent = np.maximum(0.06 * reynolds, 0.6), 4.4 * reynolds ** (1 / 6)
    return diameter * np.where(reynolds < TURBULENT_LIMIT, laminar, turbulent)


THINNING_ERROR = 1e-7
"""The relative error of `apparent_viscosity`."""


@lru_cache
def apparent_viscosity(law: Thinning) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Make the function of 8U/D in a round tube that gives wall stress over it, and d(ln)/d(ln).

    By Rabinowitsch and Mooney, 8U/D is 4/3 of (rate - the integral of stress^3 d(rate)/stress^3).
    """
    from scipy.interpolate import CubicSpline

    logs = np.linspace(-50, 30, 16_001)
    rates = np.exp(logs)
    stresses = rates * law.viscosity(rates**2)
    integrals = CubicSpline(logs, stresses**3 * rates).antiderivative()(logs)
    nominal = (4 / 3 * (rates - integrals / stresses**3))[4000:]
    spline = CubicSpline(np.log(nominal), np.log(stresses[4000:] / nominal))

    def at(rate: Floats) -> tuple[Floats, Floats]:
        log = np.log(np.clip(rate, nominal[0], nominal[-1]))
        return np.exp(spline(log)), spline(log, 1)

    return at
