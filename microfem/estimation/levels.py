"""The errors of one level's measurements, from their change in a coarser or a richer space."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.estimation.histories import History
from microfem.quantities.declaration import ROUND_OFF, Measurement, Measurements
from microfem.quantities.estimates import Estimate, Key

FLOOR_SHARE = 0.25
"""A result's error floor, over the most that the change in the field could have moved it."""
POINT_FACTOR = 2
"""The factor on that share for a value at one point, which settles less evenly than a mean."""
SLOWEST = 0.8
"""The largest share of its error that a level is taken to leave."""
LOCAL_FACTOR = 2.5
"""The factor on a local result's floor where the richer space has the same cells."""
_LOCAL_LAG = 1.6
"""What a richer space may still lack of a local result, over its change. Corners settle slowly."""


def level_error(fine: Measurement, coarse: Measurement) -> float:
    """Estimate the error of `fine`.

    The change between the levels is about the coarser one's error. It bounds the finer one's
    as long as levels at least halve the error, and is scaled up where the field settles slowly.
    """
    change, round_off = abs(fine.value - coarse.value), ROUND_OFF * fine.scale
    if change < round_off / 10:
        # A drive or conservation fixes it, or else both levels chose the same samples.
        return fine.spacing + round_off
    rate = min(fine.floor / coarse.floor, SLOWEST) if coarse.floor else 0
    return max(change, fine.floor, fine.spacing) * max(1, 2 * rate / (1 - rate)) + round_off


def remaining_error(change: Any, floor: Any) -> Any:
    """Add to the change that a richer space makes what it may still lack: as much, or a floor."""
    return abs(change) + np.maximum(abs(change), floor)


def with_local_floors(measurements: Measurements, floor: float) -> Measurements:
    """Add to each local result's own floor what the whole flow's, a share, may do to it."""
    return {
        key: replace(m, floor=LOCAL_FACTOR * m.floor + 2 * floor * min(abs(m.value), m.scale))
        if m and m.near
        else m
        for key, m in measurements.items()
    }


def richer_error(own: Measurement, richer: Measurement) -> float:
    """Estimate the error of `own`, from the same quantity and its floor in a richer space."""
    change, round_off = own.value - richer.value, ROUND_OFF * richer.scale
    if abs(change) < round_off / 10:
        return max(own.spacing, richer.spacing) + round_off
    lagging = _LOCAL_LAG * abs(change) if richer.near else 0
    error = float(remaining_error(change, max(richer.floor, richer.spacing, lagging)))
    # What is only counted, as a length along a line is, cannot miss by more than all there is.
    is_counted = richer.spacing and not richer.floor
    return (min(error, max(richer.scale, abs(change))) if is_counted else error) + round_off


def leftover_error(richer: Measurement, own: Measurement) -> float:
    """Estimate the error of `richer`: that of `own`, less the change that is now made."""
    error = richer_error(own, richer)
    return max(error - abs(own.value - richer.value), error / 2, ROUND_OFF * richer.scale)


@dataclass(frozen=True)
class ErrorEstimate:
    """Measurements with their errors, which are empty until there is a level to compare."""

    measurements: Measurements = field(default_factory=dict)
    errors: Mapping[Key, float] = field(default_factory=dict)
    curves: Mapping[Key, float] = field(default_factory=dict)
    """The least tolerance that each curve in time meets."""

    @classmethod
    def between(cls, fine: Measurements, coarse: Self | None) -> Self:
        """Estimate the error of each quantity that both levels define."""
        return cls(fine)._against(coarse.measurements if coarse else {}, level_error)

    @classmethod
    def within(cls, own: Measurements, richer: Measurements) -> Self:
        """Estimate the errors of `own`. What the richer space leaves undefined is so here too."""
        kept = {
            key: each if richer.get(key) else each.quantity.undefined() for key, each in own.items()
        }
        return cls(kept)._against(richer, richer_error)

    @classmethod
    def beyond(cls, own: Measurements, richer: Measurements) -> Self:
        """Estimate the errors of `richer`, as what `within` takes that space still to lack."""
        kept = {k: each if own.get(k) else each.quantity.undefined() for k, each in richer.items()}
        return cls(kept)._against(own, leftover_error)

    def distances(self, other: Measurements) -> Self:
        """Take as its errors the distances from another solution of the same level."""
        return self._against(other, lambda ours, theirs: abs(ours.value - theirs.value))

    def plus(self, extra: Mapping[Key, float]) -> Self:
        return replace(self, errors={k: e + extra.get(k, 0) for k, e in self.errors.items()})

    def cleared(self) -> Self:
        return replace(self, errors=dict.fromkeys(self.errors, 0.0))

    def in_proportion(self, share: float) -> dict[Key, float]:
        """Give a share of each result's scale, unless a drive or conservation fixes the result."""
        scales = {key: self.measurements[key].scale for key in self.errors}
        return {
            k: share * size for k, size in scales.items() if self.errors[k] > 1.1 * ROUND_OFF * size
        }

    def in_time(
        self, curves: Mapping[Key, History], errors: Mapping[Key, Floats], statistics: Self
    ) -> Self:
        """Hold each curve as a whole to the tolerance, in place of these last samples."""
        last = {key: replace(each, reference=0) for key, each in self.measurements.items()}
        widened = {key: max(self.errors.get(key, 0), each[-1]) for key, each in errors.items()}
        shares = {
            key: curve.share(errors[key]) if key in errors else math.inf
            for key, curve in curves.items()
            if curve.reference
        }
        return type(self)(
            last | statistics.measurements, {**self.errors, **widened, **statistics.errors}, shares
        )

    @property
    def shares(self) -> dict[Key, float]:
        """The least tolerance that each judged result meets."""
        return {
            key: self.errors.get(key, math.inf) / each.reference
            for key, each in self.measurements.items()
            if each and each.reference
        }

    @property
    def worst(self) -> tuple[float, Key]:
        """The least tolerance that these errors meet, and the result that sets it."""
        shares = [(share, key) for key, share in self.shares.items()]
        shares += [(share, ("series", *key)) for key, share in self.curves.items()]
        return max(shares, default=(0.0, ()))

    def estimates(self, case: Case) -> dict[Key, Estimate | None]:
        return {
            key: each.quantity.estimate(case, each.value, self.errors.get(key))
            for key, each in self.measurements.items()
        }

    def _against(
        self, others: Measurements, error: Callable[[Measurement, Measurement], float]
    ) -> Self:
        pairs = ((key, ours, others.get(key)) for key, ours in self.measurements.items())
        return replace(self, errors={key: error(a, b) for key, a, b in pairs if a and b})
