"""A whole case: its boundaries, probes and solver settings beside the geometry and the fluid."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from microfem.case.fluid import Fluid
from microfem.case.quantities import (
    Duration,
    FlowRate,
    Fraction,
    Memory,
    Point,
    Pressure,
    Size,
    Speed,
)
from microfem.case.shapes import Geometry
from microfem.case.table import KeyedError, Table, choose, one_of

DRIVES = ("pressure", "flow_rate", "mean_velocity")
MOST_UNKNOWNS = 20_000_000
LOOSEST_TOLERANCE = 0.2


class Boundary(Table):
    """A port and its one drive. Flow is positive into the device, and pressure is static."""

    pressure: Pressure | None = None
    flow_rate: FlowRate | None = None
    mean_velocity: Speed | None = None
    at: Point | None = None
    """Makes the side nearest this point the port."""
    diameter: Size | None = None
    """Makes the port the rim of a hole punched at `at`."""

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        given = [drive for drive in DRIVES if getattr(self, drive) is not None]
        if not given:
            raise ValueError(f"has no drive. Give one of: {', '.join(DRIVES)}.")
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Keep one; the other follows.")
        if self.diameter is not None and self.at is None:
            raise KeyedError("at", "is missing. Give the centre of the hole as at = [x, y].")
        return self


class Probe(Table):
    """A rectangle of the plan, with sides along x and y, over which the flow is measured."""

    center: Point
    size: tuple[Size, Size]


def _inertia(given: Any) -> bool | str:
    if isinstance(given, bool):
        return given
    word = choose(given, ("auto", "true", "false"))
    return word if word == "auto" else word == "true"


class Solver(Table):
    """How the case is solved, and how much may be spent on it."""

    model: Annotated[Literal["auto", "layered"], one_of("auto", "layered")] = "auto"
    tolerance: Fraction = 0.005
    inertia: Annotated[Literal["auto"] | bool, PlainValidator(_inertia)] = "auto"
    time_limit: Duration = 300.0
    memory_limit: Memory | None = None
    """By default, most of the memory that is free."""
    max_unknowns: Annotated[int, Field(gt=0, le=MOST_UNKNOWNS)] = 5_000_000

    @field_validator("tolerance")
    @classmethod
    def _useful(cls, tolerance: float) -> float:
        if not 0 < tolerance <= LOOSEST_TOLERANCE:
            raise ValueError(
                f"is {100 * tolerance:g} %, and must be above 0 and at most "
                f'{100 * LOOSEST_TOLERANCE:g} %. Write it with the sign, as in "0.5 %".'
            )
        return tolerance


class Case(Table):
    """Everything that a solve needs. Quantities are held as SI floats."""

    geometry: Geometry
    fluid: Fluid
    boundary: dict[str, Boundary]
    probe: dict[str, Probe] = Field(default_factory=dict)
    solver: Solver = Field(default_factory=Solver)

    @field_validator("boundary", "probe")
    @classmethod
    def _plain_names[T](cls, tables: dict[str, T]) -> dict[str, T]:
        for name in tables:
            if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
                raise ValueError(
                    f"the name {name!a} is blank or has a control character. Change it."
                )
        return tables
