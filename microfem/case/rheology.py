"""Fluids whose viscosity depends on the shear rate."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from microfem.case.schema.table import KeyedError, Table
from microfem.case.schema.values import Consistency, Duration, Number, Viscosity, ViscosityOrZero

_Index = Annotated[Number, Field(ge=0.15, le=2)]


@dataclass(frozen=True)
class Thinning:
    """The law viscosity = limit + excess (plateau + (time rate)^2)^((index - 1)/2).

    Its numbers and the rate may be floats, arrays or UFL expressions.
    """

    limit: Any
    excess: Any
    plateau: Any
    """The term that levels the law at low shear: one for a Carreau fluid, zero for a power law."""
    time: Any
    index: Any

    def viscosity[T](self, rate_squared: T) -> T:
        base = self.plateau + self.time**2 * rate_squared
        viscosity: T = self.limit + self.excess * base ** ((self.index - 1) / 2)
        return viscosity


BLOOD = Thinning(limit=0.00345, excess=0.056 - 0.00345, plateau=1.0, time=3.313, index=0.3568)
"""Human blood at 37 C, by the Carreau fit of Cho and Kensey (1991)."""


class PowerLaw(Table):
    """A power-law fluid, with viscosity = consistency rate^(index - 1)."""

    consistency: Consistency
    index: _Index

    @property
    def thinning(self) -> Thinning:
        return Thinning(0.0, self.consistency, 0.0, 1.0, self.index)


class Carreau(Table):
    """A fluid that thins from `zero_shear` to `infinite_shear`, from a rate of 1/`time` on."""

    zero_shear: Viscosity
    infinite_shear: ViscosityOrZero = 0.0
    time: Duration
    index: _Index

    @model_validator(mode="after")
    def _thins(self) -> Self:
        if self.infinite_shear > self.zero_shear:
            raise KeyedError("infinite_shear", "is above zero_shear. Swap them.")
        return self

    @property
    def thinning(self) -> Thinning:
        excess = self.zero_shear - self.infinite_shear
        return Thinning(self.infinite_shear, excess, 1.0, self.time, self.index)
