"""Functions of the height that are polynomials between knots, and the spaces that they span."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from microfem.arrays import Floats

type Spline = tuple[tuple[float, ...], int]
"""The continuous functions of a degree between some knots, which are zero beyond those."""

_DEPENDENT = 1e-7
"""The share of a function that must lie outside a space for it to add to that space."""
_gauss = cache(legendre.leggauss)


def gauss_rule(knots: Floats, points: int) -> tuple[Floats, Floats]:
    """Give the heights and weights of so many Gauss points between each knot and the next."""
    (t, dt), halves = _gauss(points), np.diff(knots)[:, None] / 2
    return (knots[:-1, None] + halves * (t + 1)).ravel(), (halves * dt).ravel()


@dataclass(frozen=True)
class Profiles:
    """Some functions of z, which are zero beyond their knots."""

    knots: Floats
    series: Floats
    """The Legendre coefficients, indexed by interval, order and function."""

    @classmethod
    def sampled(cls, knots: Floats, degree: int, values: Callable[[Floats], Floats]) -> Self:
        t, dt = _gauss(degree + 1)
        weights = legendre.legvander(t, degree).T * dt * (np.arange(degree + 1) + 0.5)[:, None]
        found = values(gauss_rule(knots, degree + 1)[0])
        return cls(knots, weights @ found.reshape(len(knots) - 1, degree + 1, -1))

    @classmethod
    def joined(cls, parts: Sequence["Profiles"]) -> Self:
        knots = np.unique(np.concatenate([part.knots for part in parts]))
        degree = max(part.degree for part in parts)
        return cls.sampled(knots, degree, lambda z: np.hstack([part.at(z) for part in parts]))

    @classmethod
    def spanning(cls, splines: Sequence[Spline], *, held: bool, norm: float) -> Self:
        """Make a basis of the splines' sum that is orthogonal in both value and slope.

        The square of each function integrates to `norm`. They are zero at the ends of their
        spline if they are `held`, and otherwise the first is a constant.
        """
        every = cls.joined([_spline(*each, held=held) for each in splines])
        scales = np.sqrt(np.diff(every.knots)[:, None] / (2 * np.arange(every.degree + 1) + 1))
        columns = (every.series * scales[..., None]).reshape(-1, every.count)
        basis, sizes, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), False)
        basis = basis[:, sizes > _DEPENDENT]
        plain = cls(every.knots, basis.reshape(*scales.shape, -1) / scales[..., None])
        stiffness = plain.products(plain, slopes=True)
        if not held:
            # Pieces that do not meet have a constant each, and this picks out the sum of those.
            means = scales[:, 0] ** 2 @ plain.series[:, 0]
            stiffness -= np.outer(means, means) / (means @ means) / np.ptp(every.knots) ** 2
        series = plain.series @ np.linalg.eigh(stiffness)[1] * np.sqrt(norm)
        return cls(every.knots, series * np.where(series[0, 0] < 0, -1, 1))

    @property
    def count(self) -> int:
        return int(self.series.shape[2])

    @property
    def degree(self) -> int:
        return int(self.series.shape[1] - 1)

    def at(self, z: Floats, *, slopes: bool = False) -> Floats:
        """Evaluate them or their slopes, indexed by height and function."""
        knots, slack = self.knots, 1e-9 * np.ptp(self.knots)
        piece = np.clip(np.searchsorted(knots, z) - 1, 0, len(knots) - 2)
        widths = np.diff(knots)[piece]
        series = legendre.legder(self.series, axis=1) if slopes else self.series
        table = legendre.legvander(2 * (z - knots[piece]) / widths - 1, series.shape[1] - 1)
        is_within = (z >= knots[0] - slack) & (z <= knots[-1] + slack)
        table *= (is_within * (2 / widths if slopes else 1))[:, None]
        return np.asarray(np.einsum("zo,zof->zf", table, series[piece]))

    def products(self, other: "Profiles", *, slopes: bool = False) -> Floats:
        """Integrate each of these times each of the others, or their slopes."""
        z, dz = gauss_rule(np.union1d(self.knots, other.knots), max(self.degree, other.degree) + 1)
        return np.asarray(self.at(z, slopes=slopes).T * dz @ other.at(z, slopes=slopes))

    def nearest_to(self, other: "Profiles") -> Floats:
        """Give the matrix that projects coefficients of the others onto these orthogonal ones."""
        return np.asarray(self.products(other) / np.diag(self.products(self))[:, None])


def _spline(knots: tuple[float, ...], degree: int, *, held: bool) -> Profiles:
    """Make a tent at each knot, and the bubbles of each interval."""
    pieces, each = len(knots) - 1, np.arange(len(knots) - 1)
    if not degree:
        return Profiles(np.array(knots), np.eye(pieces)[:, None])
    tents = np.zeros((pieces, degree + 1, pieces + 1))
    tents[each, :2, each], tents[each, :2, each + 1] = (0.5, -0.5), (0.5, 0.5)
    own = np.eye(degree + 1, degree - 1) - np.eye(degree + 1, degree - 1, -2)
    bubbles = np.kron(np.eye(pieces), own).reshape(pieces, degree + 1, -1)
    parts = tents[..., 1:-1] if held else tents, bubbles
    return Profiles(np.array(knots), np.concatenate(parts, axis=2))
