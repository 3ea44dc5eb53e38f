"""A result as one level gives it, and its error from the levels before."""

import math
from dataclasses import dataclass
from typing import Any

from microfem.arrays import Floats

type Key = tuple[str, ...]
"""A result's path in results.json."""
type Columns = dict[str, Floats]
"""Columns by their header."""

ROUND_OFF = 1e-8
"""Of a result's scale: what the linear and Newton solves leave."""
UNSETTLED_SHARE = 0.25
"""A result's least error, over the most that the change in the field could have moved it."""
POINT_FACTOR = 2
"""On that share, for a value at one point, which settles less evenly than a mean."""
SLOWEST = 0.8
"""The largest share of its error that a level is taken to leave."""


@dataclass(frozen=True)
class Reading:
    value: float
    unit: str
    scale: float
    """The size of such results in this case."""
    unsettled: float = 0.0
    """A least error, from a norm of the change in the field, which cannot cancel by chance."""
    yardstick: float | None = None
    """What the tolerance is a share of. None if the result does not drive refinement."""

    def times(self, factor: float, unit: str) -> "Reading":
        """A result that follows from this one by a positive factor."""
        return Reading(self.value * factor, unit, self.scale * factor, self.unsettled * factor)


type Readings = dict[Key, Reading | None]
"""None marks a result that is undefined in this case."""


@dataclass(frozen=True)
class Estimate:
    """A value with its absolute discretisation error, which is None if it cannot be estimated."""

    value: float
    error: float | None
    unit: str

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """With a spec, as its value."""
        return format(self.value, spec) if spec else repr(self)

    def __getitem__(self, key: str) -> float | str | None:
        """So that a result can be indexed like results.json."""
        return {"value": self.value, "error": self.error, "unit": self.unit}[key]


def estimate(value: Any, error: Any, unit: str) -> Estimate | None:
    """NaN is undefined."""
    if math.isnan(value):
        return None
    return Estimate(float(value), None if math.isnan(error) else float(error), unit)


def power_product(factor: float, unit: str, *terms: tuple[Estimate | None, int]) -> Estimate | None:
    """Of estimates and their powers. Undefined if a divisor may be zero."""
    highest = value = factor
    for term, power in terms:
        if not term or (power < 0 and abs(term.value) <= (term.error or 0)):
            return None
        error = math.nan if term.error is None else math.copysign(term.error, power)
        value *= term.value**power
        highest *= (abs(term.value) + error) ** power
    return estimate(value, highest - abs(value), unit)


def tidy(head: float, rest: float) -> float:
    """The sum without its round-off, since it is a pressure that the user gave."""
    total = head + rest
    return 0.0 if abs(total) < 1e-12 * abs(head) else float(f"{total:.12g}")


def with_error(key: str, unit: str, values: Floats, errors: Floats) -> Columns:
    return {f"{key} [{unit}]": values, f"{key} error [{unit}]": errors}


def split_header(header: str) -> tuple[str, str]:
    """Into its key and its unit."""
    key, _, unit = header.rpartition(" [")
    return key, unit[:-1]


def level_error(fine: Reading, coarse: Reading) -> float:
    """The error of `fine`.

    The change between the levels is about the coarser one's error. It bounds the finer one's
    as long as levels at least halve the error, and is scaled up where the field settles slowly.
    """
    change, floor = abs(fine.value - coarse.value), ROUND_OFF * fine.scale
    if change < floor / 10:
        # Fixed by a drive or by conservation.
        return floor
    rate = min(fine.unsettled / coarse.unsettled, SLOWEST) if coarse.unsettled else 0
    return max(change, fine.unsettled) * max(1, 2 * rate / (1 - rate)) + floor
