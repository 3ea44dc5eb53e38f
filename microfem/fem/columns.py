"""What a field may do through the depth of a plan that has several floors and lids.

Each cell has a column: polynomials from its floor to its lid, and near a step also splines whose
knots close in on the step's edge. A node takes what all the cells round it have in common, so a
velocity is continuous, and is zero on the face of a step. If a wall slips or moves, a velocity's
functions are not `held` so, and a node takes them as it does a pressure's.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.fem.discretisation import Swept
from microfem.fem.profiles import Profiles, Spline, gauss_rule

type Splines = tuple[Spline, ...]


@dataclass(frozen=True, order=True)
class Recipe:
    """The functions of a column, with `modes` as in a plan of one depth."""

    knots: tuple[float, ...]
    """Its floor, any knots between, and its lid."""
    is_near_step: bool
    modes: int

    @property
    def span(self) -> tuple[float, float]:
        return self.knots[0], self.knots[-1]


def velocity_splines(recipes: Sequence[Recipe], *, held: bool) -> Splines:
    """List what is in each of these columns, and if it is `held` vanishes on all their walls."""
    if not held:
        return _with_plain(recipes, _stacked_knots(recipes), 0)
    shared = tuple(z for z in recipes[0].knots if all(z in each.knots for each in recipes))
    return _with_plain(recipes, [shared] if len(shared) > 1 else [], 0)


def pressure_splines(recipes: Sequence[Recipe]) -> Splines:
    """List what is in each of these columns, over all the heights that any of them wets."""
    return _with_plain(recipes, _stacked_knots(recipes), 1)


def _stacked_knots(recipes: Sequence[Recipe]) -> list[tuple[float, ...]]:
    """Give the knots of each stretch of heights that the columns wet without a break."""
    stacks: list[list[Recipe]] = []
    for each in sorted(recipes):
        if not stacks or each.span[0] >= max(other.span[1] for other in stacks[-1]):
            stacks.append([])
        stacks[-1].append(each)
    return [_allowed_knots(each) for each in stacks]


def holds(spline: Spline, other: Spline) -> bool:
    """Tell whether each function of the other that vanishes at its ends is in the first."""
    return {*other[0]} <= {*spline[0]} and other[1] <= spline[1]


def holds_part(spline: Spline, other: Spline) -> bool:
    """Tell whether the first lies within the other's ends, and has all its functions there."""
    (knots, degree), (others, other_degree) = spline, other
    is_within = others[0] <= knots[0] and knots[-1] <= others[-1]
    inner = {z for z in others if knots[0] <= z <= knots[-1]}
    return is_within and inner <= {*knots} and other_degree <= degree


def _allowed_knots(stack: Sequence[Recipe]) -> tuple[float, ...]:
    def suits(z: float) -> bool:
        return all(z in each.knots or not each.span[0] < z < each.span[1] for each in stack)

    return tuple(filter(suits, sorted({z for each in stack for z in each.knots})))


def _with_plain(
    recipes: Sequence[Recipe], knots: Iterable[tuple[float, ...]], less: int
) -> Splines:
    """Make splines of the knots, beside any polynomials. A pressure's degrees are `less`."""
    first = recipes[0]
    is_level = all(each.span == first.span for each in recipes)
    plain = [(first.span, 2 * (first.modes - less))] if is_level else []
    is_near = all(each.is_near_step for each in recipes)
    more = [(each, first.modes - less) for each in knots if is_near]
    return (*plain, *(each for each in more if not (plain and holds(plain[0], each))))


@lru_cache(512)
def velocity_basis(splines: Splines, height: float, *, held: bool) -> Profiles:
    """Make a basis whose functions have a mean square of one over the chip's whole `height`."""
    return Profiles.spanning(splines, held=held, norm=height)


@lru_cache(512)
def pressure_basis(splines: Splines) -> Profiles:
    """Make a basis whose first function is one."""
    wetted = sum(high - low for low, high in {(knots[0], knots[-1]) for knots, _ in splines})
    return Profiles.spanning(splines, held=False, norm=wetted)


@dataclass(frozen=True, kw_only=True, eq=False)
class DepthColumn(Swept):
    """Functions of z that the three components share. The fields are those of u, v and then w."""

    velocity: Profiles
    pressure: Profiles

    @classmethod
    def of(cls, velocity: Profiles, pressure: Profiles) -> Self:
        return cls(6, float(np.ptp(pressure.knots)), velocity=velocity, pressure=pressure)

    @property
    def floor(self) -> float:
        return float(self.pressure.knots[0])

    @property
    def fields(self) -> int:
        return 3 * self.velocity.count

    @property
    def scalar_modes(self) -> int:
        return self.pressure.count

    @cached_property
    def knots(self) -> Floats:
        return np.union1d(self.velocity.knots, self.pressure.knots)

    def shapes(self, s: Floats) -> Floats:
        both = [self.velocity.at(self.heights(s), slopes=slopes) for slopes in (False, True)]
        found = np.einsum("kzf,cd->zkcdf", both, np.eye(3))
        return np.asarray(found.reshape(len(s), 6, self.fields))

    def scalar_shapes(self, s: Floats) -> Floats:
        z = self.heights(s)
        return np.stack([self.pressure.at(z), self.pressure.at(z, slopes=True)], axis=1)

    def layers(self, factors: int) -> tuple[Floats, Floats]:
        """Be exact for two factors, and for more in all but the highest of the polynomials."""
        z, dz = gauss_rule(self.knots, self.velocity.degree + (1 if factors < 4 else 2))
        return 2 * (z - self.floor) / self.extent - 1, dz

    def heights(self, s: Floats) -> Floats:
        return self.floor + (s + 1) / 2 * self.extent

    def position(self, x: Floats, s: Floats) -> Floats:
        points = super().position(x, s)
        points[..., 2] += self.floor
        return points

    def unfold(self, points: Floats) -> tuple[Floats, Floats]:
        return super().unfold(points - [0, 0, self.floor])

    def velocity_from(self, coarse: Self) -> Floats:
        return np.kron(np.eye(3), self.velocity.nearest_to(coarse.velocity))

    def scalar_from(self, coarse: Self) -> Floats:
        return self.pressure.nearest_to(coarse.pressure)
