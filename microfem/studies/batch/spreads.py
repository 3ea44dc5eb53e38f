"""A scatter study: solving at its places, and what they tell of each result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.case.files.loading import Settings
from microfem.case.studies.scatter import Scatter
from microfem.estimation.extremes import Edges
from microfem.estimation.spread import Fit, Spread
from microfem.output.study_table import Row, columns
from microfem.quantities.estimates import Estimate, estimate
from microfem.studies.batch import sampling

_DENSE = 2**14
"""The number of places at which a fit is averaged."""


def explore(
    scatter: Scatter, solve: Callable[[Iterable[Settings]], list[Row]]
) -> tuple[list[Row], dict[str, Spread]]:
    def solved(**roles: Floats) -> list[Row]:
        names = [role for role, places in roles.items() for _ in places]
        rows = solve([sampling.settings_at(scatter, at) for at in np.vstack([*roles.values()])])
        return [replace(row, role=role) for row, role in zip(rows, names, strict=True)]

    drawn = sampling.samples(scatter, scatter.samples, scatter.seed)
    centre, limits = sampling.nominal(scatter), sampling.limits(scatter)
    rows = solved(nominal=centre[None], limit=limits)
    at_limits = (values[1:] for values, errors in columns(rows).values() if _varies(values, errors))
    corners = sampling.corners(len(centre), at_limits)
    rows += solved(corner=corners, sample=drawn)
    edges = np.vstack([centre, limits, corners])
    fit = Fit(drawn, sampling.samples(scatter, _DENSE, scatter.seed + 1), edges)
    return rows, {
        key: _spread(list(scatter.inputs), rows, fit, Edges(centre, corners), *numbers, unit)
        for (key, unit), numbers in columns(rows).items()
    }


def _varies(values: Floats, errors: Floats) -> bool:
    return bool(np.ptp(values) > np.nan_to_num(errors).max())


def _spread(
    inputs: Sequence[str],
    rows: list[Row],
    fit: Fit,
    edges: Edges,
    values: Floats,
    errors: Floats,
    unit: str,
) -> Spread:
    # The points that failed may be the very ones that stand out.
    errors = errors + (np.nan if np.isnan(values).any() else 0)

    def extreme(sign: int) -> tuple[Estimate | None, Settings]:
        k = int(np.nanargmax(sign * values))
        beyond = edges.beyond(sign * values, float(errors.max()))
        return estimate(values[k], errors[k] + beyond, unit), rows[k].inputs

    n = edges.count
    mean, deviation, shares = fit.moments(values[n:], errors[n:], values[:n], unit)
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
