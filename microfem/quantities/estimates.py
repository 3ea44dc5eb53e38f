"""A value with its error, and arithmetic that carries the error."""

import math
from dataclasses import dataclass
from typing import Any

type Key = tuple[str, ...]
"""A result's path in results.json."""


@dataclass(frozen=True)
class Estimate:
    """A value with its absolute discretisation error, which is None if it cannot be estimated."""

    value: float
    error: float | None
    unit: str

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """Format it as its value, if there is a spec."""
        return format(self.value, spec) if spec else repr(self)

    def __getitem__(self, key: str) -> float | str | None:
        """Give a part by its name, so that a result can be indexed like results.json."""
        return {"value": self.value, "error": self.error, "unit": self.unit}[key]


def estimate(value: Any, error: Any, unit: str) -> Estimate | None:
    """Make an estimate, or None of a value that is NaN. An error that is NaN is unknown."""
    if math.isnan(value):
        return None
    return Estimate(float(value), None if math.isnan(error) else abs(float(error)), unit)


def power_product(factor: float, *terms: tuple[Estimate | None, int]) -> tuple[float, float]:
    """Multiply powers of estimates into a value and an error: NaN if a divisor may be zero."""
    highest, value = abs(factor), factor
    for term, power in terms:
        if not term or (power < 0 and abs(term.value) <= (term.error or 0)):
            return math.nan, math.nan
        error = math.nan if term.error is None else math.copysign(term.error, power)
        value *= term.value**power
        highest *= (abs(term.value) + error) ** power
    return value, highest - abs(value)


def tidy(head: float, rest: float) -> float:
    """Add two parts of a pressure that the user gave, without the sum's round-off."""
    total = head + rest
    return 0.0 if abs(total) < 1e-12 * abs(head) else float(f"{total:.12g}")
