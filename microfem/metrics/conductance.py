"""The ports' conductance matrix, as readings."""

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.readings import Reading, Readings


def conductance(ports: list[str], matrix: Floats, unsettled: float, *, judged: bool) -> Readings:
    scales = np.sqrt(abs(np.outer(np.diag(matrix), np.diag(matrix)))).tolist()
    return {
        ("conductance", a, b): Reading(
            value, "m^3/(Pa s)", scale, unsettled * abs(value), scale * judged
        )
        for a, values, row in zip(ports, matrix.tolist(), scales, strict=True)
        for b, value, scale in zip(ports, values, row, strict=True)
    }
