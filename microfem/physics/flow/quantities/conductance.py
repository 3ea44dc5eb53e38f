"""The conductance matrix of the ports."""

import numpy as np

from microfem.arrays import Floats
from microfem.quantities.declaration import Error, Measurements, Quantity, by_key

CONDUCTANCE = Quantity("conductance.PORT.PORT", "m^3/(Pa s)", Error.REFINEMENT)
"""On a mesh: the inflow at the first port per unit of pressure at the second, in creeping flow and
without tubing; `null` with an inlet profile or a thinning fluid."""


def conductances(ports: list[str], matrix: Floats, floor: float, *, judged: bool) -> Measurements:
    scales = np.sqrt(abs(np.outer(np.diag(matrix), np.diag(matrix)))).tolist()
    return by_key(
        CONDUCTANCE.of(a, b).measured(value, scale, floor * value, reference=scale if judged else 0)
        for a, values, row in zip(ports, matrix.tolist(), scales, strict=True)
        for b, value, scale in zip(ports, values, row, strict=True)
    )
