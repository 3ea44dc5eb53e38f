"""How the main results moved from level to level."""

from collections.abc import Sequence
from typing import Any

from microfem.metrics.readings import Key
from microfem.study.solution import Step

_MAIN: tuple[Key, ...] = (("resistance",), ("pressure_drop",), ("mean_speed",), ("flow_rate",))


def convergence(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """As `levels` in results.json. Its shares of a yardstick hold for a scaled flow too."""
    last = steps[-1]
    judged = {key: r for key, r in last.readings.items() if r and r.yardstick}
    keys: list[Key] = [key for key in _MAIN if key in judged][:1]
    keys += sorted(
        (key for key in judged if key[0] not in ("series", "ports") and key not in _MAIN),
        key=lambda key: -last.errors.get(key, 0) / (judged[key].yardstick or 1),
    )[:2]

    def result(step: Step, key: Key) -> dict[str, float | None]:
        reading, size, error = step.readings[key], judged[key].yardstick, step.errors.get(key)
        assert reading
        assert size
        return {
            "departure": float((reading.value - judged[key].value) / size),
            "error": None if error is None else float(error / size),
        }

    return [
        {
            "unknowns": step.unknowns,
            "tolerance": step.tolerance,
            "results": {".".join(k): result(step, k) for k in keys if step.readings.get(k)},
        }
        for step in steps
    ]
