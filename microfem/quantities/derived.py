"""Quantities that follow from other results, in any model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.quantities.declaration import Quantity
from microfem.quantities.estimates import Estimate, estimate
from microfem.quantities.records import look_up


@dataclass(frozen=True)
class ReferencePort:
    """The port that has the largest Reynolds number."""

    speed: Estimate
    diameter: float
    widest: float
    """The largest hydraulic diameter of any port."""

    @classmethod
    def among(cls, speeds: Floats, errors: Floats, diameters: Floats) -> Self | None:
        """Choose it, and of ports that tie the first. NaN marks one that has no section."""
        sizes = np.nan_to_num(abs(speeds) * diameters, nan=-1)
        if sizes.max(initial=-1) < 0:
            return None
        k = int((sizes >= (1 - 1e-6) * sizes.max()).argmax())
        speed = estimate(abs(speeds[k]), errors[k], "m/s")
        assert speed
        return cls(speed, float(diameters[k]), float(np.nanmax(diameters)))


@dataclass(frozen=True)
class Totals:
    """A case's results so far, with their errors."""

    case: Case
    entries: Mapping[str, Any]
    port: ReferencePort | None

    def __getitem__(self, quantity: Quantity) -> Estimate | None:
        return look_up(self.entries, quantity)


type Derived = Iterator[tuple[Quantity, float, float]]
"""Quantities with their values and errors. NaN is an undefined value, or an unknown error."""


@dataclass(frozen=True)
class Derivation:
    """A decorator for a function that derives quantities, by which the catalogue finds it."""

    derive: Callable[[Totals], Derived]
