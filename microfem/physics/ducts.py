"""Closed forms for developed laminar flow in straight ducts."""

import numpy as np

LAMINAR_LIMIT = 2300
"""Reynolds number on the hydraulic diameter."""


def hydraulic_diameter(width: float, depth: float) -> float:
    return 2 * width * depth / (width + depth)


def rectangle_resistance(width: float, depth: float) -> float:
    """Pressure drop over flow rate, per unit of length and of viscosity, from the exact series."""
    short, long = sorted((width, depth))
    n = np.arange(1.0, 4000, 2)
    series = np.sum(np.tanh(n * np.pi * long / (2 * short)) / n**5)
    return float(12 / (long * short**3 * (1 - 192 * short / (np.pi**5 * long) * series)))
