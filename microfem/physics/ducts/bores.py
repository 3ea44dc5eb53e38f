"""Closed forms for developed laminar flow in straight ducts. Sizes may be floats or arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from microfem.case.shapes.sections import Section

LAMINAR_LIMIT = 2300
"""The Reynolds number, on the hydraulic diameter, up to which flow is laminar."""

_ODD_FIFTHS = 1.0045237627951396
"""The sum of 1/n^5 over odd n, which is 31/32 of zeta(5)."""


@dataclass(frozen=True)
class Bore:
    """The properties of a section that a circuit needs. Between plates, it is one metre deep."""

    area: Any
    hydraulic_diameter: Any
    friction_reynolds: Any
    """The Darcy friction factor times the Reynolds number."""
    momentum: Any
    """The mean of the squared speed, over the square of the mean."""
    uncertainty: float = 0.0
    """The relative error of `friction_reynolds`."""


def hydraulic_diameter(width: Any, depth: Any) -> Any:
    return 2 * width * depth / (width + depth)


def rectangle_resistance(width: Any, depth: Any) -> Any:
    """Sum the exact series for pressure drop over flow rate, per unit length and viscosity."""
    short, long = np.minimum(width, depth), np.maximum(width, depth)
    series = _ODD_FIFTHS - sum(2 * e / (1 + e) / n**5 for n, e in _decays(long / short, 4))
    return 12 / (long * short**3 * (1 - 192 * short / (np.pi**5 * long) * series))


def rectangle(width: Any, depth: Any, *, with_momentum: bool = True) -> Bore:
    area, diameter = width * depth, hydraulic_diameter(width, depth)
    resistance, momentum = rectangle_resistance(width, depth), np.nan
    if with_momentum:
        short, ratio = np.minimum(width, depth), np.maximum(width / depth, depth / width)
        squares = sum(
            (ratio - 3 * (1 - e) / (1 + e) / (n * np.pi) + 2 * ratio * e / (1 + e) ** 2) / n**6
            for n, e in _decays(ratio, 20)
        )
        momentum = 8 / np.pi**6 * short**6 * squares * area * resistance**2
    return Bore(area, diameter, 2 * diameter**2 * area * resistance, momentum)


def _decays(ratio: Any, terms: int) -> list[tuple[int, Any]]:
    return [(n, np.exp(-np.minimum(n * np.pi * ratio, 100))) for n in range(1, 2 * terms, 2)]


def circle(diameter: Any) -> Bore:
    return Bore(np.pi / 4 * diameter**2, diameter, 64.0, 4 / 3)


def plates(gap: Any) -> Bore:
    return Bore(gap, 2 * gap, 96.0, 6 / 5)


def closed_form(section: Section) -> Bore | None:
    width, depth = section.width or 0, section.depth or 0
    match section.shape:
        case "rectangle":
            return plates(width) if math.isinf(depth) else rectangle(width, depth)
        case "circle":
            return circle(section.diameter)
        case "plates":
            return plates(section.gap)
        case "triangle":
            side = section.side or 0
            return Bore(math.sqrt(3) / 4 * side**2, side / math.sqrt(3), 160 / 3, 10 / 7)
        case "ellipse":
            return _ellipse(max(width, depth), min(width, depth))
        case "annulus" if not section.offset:
            return _annulus(section.diameter or 0, section.inner_diameter or 0)
    return None


def _ellipse(major: float, minor: float) -> Bore:
    from scipy.special import ellipe

    ratio = minor / major
    rounder = math.pi / float(ellipe(1 - ratio**2))
    friction = 8 * (1 + ratio**2) * rounder**2
    return Bore(math.pi / 4 * major * minor, rounder * minor / 2, friction, 4 / 3)


def _annulus(outer: float, inner: float) -> Bore:
    """Integrate an annulus's profile in ln(r/R), since the usual formula cancels in a thin gap."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    innermost = math.log(inner / outer)
    logs = innermost * (nodes + 1) / 2
    speeds = logs / innermost * math.expm1(2 * innermost) - np.expm1(2 * logs)
    mean, square = (np.average(speeds**k, weights=weights * np.exp(2 * logs)) for k in (1, 2))
    friction = 32 * (1 - inner / outer) ** 2 / mean
    return Bore(math.pi / 4 * (outer**2 - inner**2), outer - inner, friction, square / mean**2)
