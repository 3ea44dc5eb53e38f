"""How the main results moved from level to level."""

import math
from collections.abc import Sequence
from typing import Any

from microfem.estimation.levels import ErrorEstimate
from microfem.physics.flow.quantities.hydraulics import (
    FLOW_RATE,
    MEAN_SPEED,
    PRESSURE_DROP,
    RESISTANCE,
)
from microfem.quantities.estimates import Key

_MAIN = [each.path for each in (RESISTANCE, PRESSURE_DROP, MEAN_SPEED, FLOW_RATE)]


def convergence(history: Sequence[tuple[int, ErrorEstimate]]) -> list[dict[str, Any]]:
    """Make `levels` of results.json. It is in shares of reference scales, which rescaling keeps."""
    last = history[-1][1]
    judged = {key: each for key, each in last.measurements.items() if each and each.reference}
    others = [key for key in judged if key[0] != "ports" and key not in _MAIN]
    others.sort(key=lambda key: -last.errors.get(key, 0) / judged[key].reference)
    keys = [key for key in _MAIN if key in judged][:1] + others[:2]

    def result(level: ErrorEstimate, key: Key) -> dict[str, float | None]:
        size, error = judged[key].reference, level.errors.get(key)
        departure = (level.measurements[key].value - judged[key].value) / size
        return {"departure": departure, "error": None if error is None else float(error / size)}

    return [
        {
            "unknowns": unknowns,
            "tolerance": float(level.worst[0])
            if level.errors and level.worst[0] < math.inf
            else None,
            "results": {".".join(k): result(level, k) for k in keys if level.measurements.get(k)},
        }
        for unknowns, level in history
    ]
