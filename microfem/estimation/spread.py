"""How a result spreads when its inputs scatter, from a polynomial fitted to samples of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.quantities.estimates import Estimate, estimate

_COVERAGE_FACTOR = 3.0
"""The number of standard errors in an error bar, for what the polynomial leaves out."""
_QUADRATURE = 2e-3
"""The share of the deviation that the average over the dense places may miss."""
_SAMPLES_PER_TERM = 2.5


@dataclass(frozen=True)
class Spread:
    nominal: Estimate | None
    mean: Estimate | None
    deviation: Estimate | None
    minimum: Estimate | None
    maximum: Estimate | None
    minimum_at: Mapping[str, Any]
    maximum_at: Mapping[str, Any]
    shares: Mapping[str, Estimate | None]
    """The share of the variance that each input causes by itself."""

    def __getitem__(self, key: str) -> Any:
        return getattr(self, key)

    @property
    def cause(self) -> str | None:
        """The input with the largest share."""
        known = {key: share.value for key, share in self.shares.items() if share}
        return max(known, key=known.__getitem__, default=None)


class Fit:
    """A polynomial in powers of each input and products of pairs, as far as the samples allow.

    `places` has a row for each sample, and `dense` far more from the same distribution. The
    `edges` are not fitted, and show what the samples are too few to meet.
    """

    def __init__(self, places: Floats, dense: Floats, edges: Floats) -> None:
        count, inputs = places.shape
        room = count / _SAMPLES_PER_TERM - 1
        degree, pairs = int(np.clip(room // inputs, 1, 3)), [*combinations(range(inputs), 2)]
        pairs = pairs if degree * inputs + len(pairs) <= room else []
        centre, width = dense.mean(axis=0), dense.std(axis=0)

        def terms(at: Floats) -> Floats:
            x = ((at - centre) / width).T
            powers = [each**power for each in x for power in range(1, degree + 1)]
            return np.array([*powers, *(x[i] * x[j] for i, j in pairs)]).T

        everywhere = terms(dense)
        self._design, self._edges = (
            np.hstack([np.ones((len(at), 1)), terms(at) - everywhere.mean(axis=0)])
            for at in (places, edges)
        )
        self._covariance = np.atleast_2d(np.cov(everywhere.T, bias=True))
        self._own = [slice(k * degree, (k + 1) * degree) for k in range(inputs)]

    def moments(
        self, values: Floats, errors: Floats, at_edges: Floats, unit: str
    ) -> tuple[Estimate | None, Estimate | None, list[Estimate | None]]:
        """Estimate the mean, the standard deviation, and each input's share of the variance.

        Shares are None where the result spreads by no more than its error.
        """
        known, unknown = ~np.isnan(values), [None] * len(self._own)
        design, values = self._design[known], values[known]
        if len(values) < design.shape[1] + 2:
            return None, None, [*unknown]
        inverse, change = np.linalg.pinv(design), values - values[0]
        weights = inverse @ change
        # Each sample's miss, had it been left out of the fit.
        residuals = (change - design @ weights) / (1 - np.einsum("ij,ji->i", design, inverse))
        rest, slopes = float(np.mean(residuals**2)), weights[1:]
        deviation = float(np.sqrt(slopes @ self._covariance @ slopes + rest))
        numerical = float(np.sqrt(np.mean(errors[known] ** 2)))
        sampled = _COVERAGE_FACTOR * np.sqrt(rest / len(values)) + _QUADRATURE * deviation
        # A result with a sharp bend leaves misses that are few and large.
        sampled_deviation = 2 * sampled
        # The worst miss at an edge may hold over one sample's share of the space.
        unseen = np.nan_to_num(np.abs(at_edges - values[0] - self._edges @ weights)).max()
        sampled += unseen / len(values)
        sampled_deviation += np.hypot(deviation, unseen / np.sqrt(len(values))) - deviation

        level = values[0] + weights[0]
        mean = estimate(level, numerical + sampled, unit)
        spread = estimate(deviation, numerical + sampled_deviation, unit)
        if not deviation > np.nan_to_num(numerical) + 1e-9 * abs(level):
            return mean, spread, [*unknown]
        uncertainty = (numerical + sampled_deviation) / deviation
        parts = [slopes[own] @ self._covariance[own, own] @ slopes[own] for own in self._own]
        shares = np.minimum(np.array(parts) / deviation**2, 1)
        bars = 2 * uncertainty * np.sqrt(shares * (1 - shares)) + uncertainty**2 + _QUADRATURE
        bars = np.minimum(bars, 1)
        return mean, spread, [estimate(s, bar, "1") for s, bar in zip(shares, bars, strict=True)]
