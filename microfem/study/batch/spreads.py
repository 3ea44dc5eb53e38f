"""A scatter study: solving at its places, and what they tell of each result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.case.loading import Settings
from microfem.case.scatter import Scatter
from microfem.metrics.readings import Estimate
from microfem.metrics.spread import Fit, Spread
from microfem.output.records import estimate
from microfem.output.study import Row, columns
from microfem.study.batch import sampling

_DENSE = 2**14
"""Places at which a fit is averaged."""


def explore(
    scatter: Scatter, solve: Callable[[Iterable[Settings]], list[Row]]
) -> tuple[list[Row], dict[str, Spread]]:
    def solved(**roles: Floats) -> list[Row]:
        names = [role for role, places in roles.items() for _ in places]
        rows = solve([sampling.settings_at(scatter, at) for at in np.vstack([*roles.values()])])
        return [replace(row, role=role) for row, role in zip(rows, names, strict=True)]

    count, drawn = len(scatter.inputs), sampling.samples(scatter, scatter.samples, scatter.seed)
    rows = solved(nominal=sampling.nominal(scatter)[None], limit=sampling.limits(scatter))
    at_limits = (values[1:] for values, errors in columns(rows).values() if _varies(values, errors))
    rows += solved(corner=sampling.corners(count, at_limits), sample=drawn)
    fit = Fit(drawn, sampling.samples(scatter, _DENSE, scatter.seed + 1))
    return rows, {
        key: _spread(list(scatter.inputs), rows, fit, *numbers, unit)
        for (key, unit), numbers in columns(rows).items()
    }


def _varies(values: Floats, errors: Floats) -> bool:
    return bool(np.ptp(values) > np.nan_to_num(errors).max())


def _spread(
    inputs: Sequence[str], rows: list[Row], fit: Fit, values: Floats, errors: Floats, unit: str
) -> Spread:
    roles = np.array([row.role for row in rows])
    is_sample, is_edge = roles == "sample", np.isin(roles, ("limit", "corner"))
    # The points that failed may be the very ones that stand out.
    errors = errors + (np.nan if np.isnan(values).any() else 0)

    def extreme(sign: int) -> tuple[Estimate | None, Settings]:
        signed = sign * values
        first = int(np.nanargmax(signed))
        beyond = 0.0
        if (roles == "corner").sum() < 2 ** len(inputs):
            gains = (signed[roles == "limit"] - signed[0]).reshape(-1, 2).max(axis=1)
            beyond = max(signed[0] + np.maximum(gains, 0).sum() - signed[first], 0)
        if not is_edge[first]:
            # It peaks inside the ranges, perhaps between the places solved.
            beyond = max(beyond, signed[first] - np.sort(signed)[-4])
        return estimate(values[first], errors[first] + beyond, unit), rows[first].inputs

    mean, deviation, shares = fit.moments(values[is_sample], errors[is_sample], unit)
    (minimum, minimum_at), (maximum, maximum_at) = extreme(-1), extreme(1)
    return Spread(
        estimate(values[0], errors[0], unit),
        mean,
        deviation,
        minimum,
        maximum,
        minimum_at,
        maximum_at,
        dict(zip(inputs, shares, strict=True)),
    )
