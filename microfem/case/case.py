"""A whole case: its probes, gravity, time and solver settings beside the rest."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from microfem.case.boundary import DRIVES, PILLARS, STILL, WALL, Boundary
from microfem.case.ducts import MISFITS
from microfem.case.fluid import THERMAL, Fluid
from microfem.case.heating import Heating
from microfem.case.kinds import Geometry
from microfem.case.networks import Network
from microfem.case.patterns import Pattern
from microfem.case.quantities import (
    Acceleration,
    Angle,
    ByVolume,
    Duration,
    Fraction,
    Memory,
    Number,
    PerDepth,
    Place,
    Point,
    Size,
)
from microfem.case.shapes import Channel
from microfem.case.table import KeyedError, Table, check_name, choose, one_of
from microfem.case.target import Target

MODELS = ("section", "axisymmetric", "planar", "layered", "volume")
"""The field models, the cheapest first."""
CIRCUIT = "circuit"
STANDARD_GRAVITY = 9.80665
MOST_UNKNOWNS = 20_000_000
LOOSEST_TOLERANCE = 0.2

_PER_DEPTH = {
    "m^3/s": "m^2/s",
    "m^3": "m^2",
    "m^2": "m",
    "Pa s/m^3": "Pa s/m^2",
    "m^3/(Pa s)": "m^2/(Pa s)",
    "N": "N/m",
    "N m": "N m/m",
    "W": "W/m",
}


class Probe(Table):
    """A rectangle of the plan (`center`, `size`), a point (`at`) or a line (`start`, `end`)."""

    center: Point | None = None
    size: tuple[Size, Size] | None = None
    at: Place | None = None
    start: Place | None = None
    end: Place | None = None
    count: Annotated[int, Field(ge=2, le=10_000)] | None = None
    """Of the rows in a line's table."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"center", "size"}, {"at"}, {"start", "end"}, {"start", "end", "count"}):
            raise ValueError(
                "needs center and size for a region, at for a point, or start and end for a line."
            )
        if self.start and self.start == self.end:
            raise KeyedError("end", "is the same as start. For a point, use at.")
        return self


class Gravity(Table):
    """Along -z, unless it is given a `direction`, or the x axis is given a rising `slope`."""

    acceleration: Acceleration = STANDARD_GRAVITY
    direction: tuple[Number, Number, Number] | None = None
    slope: Angle | None = None

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if self.direction and self.slope is not None:
            raise KeyedError("slope", "cannot go with direction. Keep one.")
        if self.direction and not any(self.direction):
            raise KeyedError("direction", "is zero. Point it downwards, as in [0, 0, -1].")
        return self


class Time(Table):
    """Makes the flow unsteady, from t = 0 to `duration`."""

    duration: Duration
    start: Annotated[Literal["rest", "steady"], one_of("rest", "steady")] = "rest"
    samples: Annotated[int, Field(ge=2, le=20_000)] | None = None
    """Rows of the time series. By default 100, or 32 in each period if that is more."""
    frames: Annotated[int, Field(ge=1, le=500)] = 20


def _switch(given: Any) -> bool | str:
    if isinstance(given, bool):
        return given
    word = choose(given, ("auto", "true", "false"))
    return word if word == "auto" else word == "true"


_Switch = Annotated[Literal["auto"] | bool, PlainValidator(_switch)]


def _turbulence(given: Any) -> str:
    word = choose(given, ("none", "mixing_length", "true", "false"))
    return {"true": "mixing_length", "false": "none"}.get(word, word)


class Solver(Table):
    """How the case is solved, and how much may be spent on it."""

    model: Annotated[str, one_of("auto", CIRCUIT, *MODELS)] = "auto"
    tolerance: Fraction = 0.005
    inertia: _Switch = "auto"
    turbulence: Annotated[Literal["none", "mixing_length"], PlainValidator(_turbulence)] = "none"
    conductance: _Switch = "auto"
    """By default the matrix is found on each level where that is cheap."""
    time_limit: Duration = 300.0
    memory_limit: Memory | None = None
    """By default, most of the memory that is free."""
    max_unknowns: Annotated[int, Field(gt=0, le=MOST_UNKNOWNS)] = 5_000_000
    linear: Annotated[str, one_of("auto", "direct", "iterative")] = "auto"
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)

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
    gravity: Gravity | None = None
    time: Time | None = None
    heating: Heating | None = None
    solver: Solver = Field(default_factory=Solver)
    target: Target | None = None

    @field_validator("boundary", "probe")
    @classmethod
    def _plain_names[T](cls, tables: dict[str, T]) -> dict[str, T]:
        for name in tables:
            check_name(name)
        return tables

    @model_validator(mode="after")
    def _drives_fit(self) -> Self:
        wrong, remedy = (
            (ByVolume, 'is per unit depth in a plane flow. Write it as in "1 mm^2/s".')
            if self.is_plane
            else (PerDepth, 'is per unit depth, and this is a 3D flow. Write it as in "5 uL/min".')
        )
        for name, port in self.ports.items():
            key = f"boundary.{name}.{next(d for d in DRIVES if getattr(port, d) is not None)}"
            if any(isinstance(v, wrong) for v in getattr(port.drive, "values", [port.drive])):
                raise KeyedError(key, remedy)
            if callable(port.drive) and not self.time:
                raise KeyedError(key, 'changes in time. Add [time] with a duration, such as "2 s".')
        return self

    @model_validator(mode="after")
    def _ports_fit(self) -> Self:
        has_nodes = isinstance(self.geometry, Network | Pattern)
        for name, each in self.boundary.items():
            if each.at and has_nodes:
                raise KeyedError(
                    f"boundary.{name}.at", "is not for a network, whose ports are its nodes."
                )
            if each.group and getattr(self.geometry, "is_drawing", True):
                raise KeyedError(f"boundary.{name}.group", "is only for a .geo or .msh file.")
            if each.diameter and not (each.at or has_nodes):
                raise KeyedError(
                    f"boundary.{name}.at", "is missing. Give the centre of the hole as at = [x, y]."
                )
            if each.tubing and (key := each.tubing.misfit(plane=self.is_plane)):
                raise KeyedError(f"boundary.{name}.tubing.{key}", MISFITS[self.is_plane])
        return self

    @model_validator(mode="after")
    def _can_be_heated(self) -> Self:
        if self.heating:
            if self.time:
                raise KeyedError("heating", "is only for a steady flow. Remove it, or [time].")
            for key in THERMAL:
                self.fluid.thermal(key)
        return self

    @cached_property
    def boundaries(self) -> dict[str, Boundary]:
        """`boundary`, with a table for all the outlets of a tree or manifold given to each."""
        outlets = getattr(self.geometry, "outlets", ())
        found: dict[str, Boundary] = {}
        for name, each in self.boundary.items():
            shared = name in ("outlet", "outlets") and outlets and name not in outlets
            found |= {n: self.boundary.get(n, each) for n in outlets} if shared else {name: each}
        return found

    @property
    def network(self) -> Network | None:
        shape = self.geometry
        if isinstance(shape, Pattern):
            return shape.network
        return shape if isinstance(shape, Network) else None

    @property
    def is_plane(self) -> bool:
        """Whether the flow is 2D, with its flow rates and forces per unit depth."""
        shape = self.geometry
        return getattr(shape, "depth", 0) == math.inf or bool(
            isinstance(shape, Channel) and shape.gap
        )

    def unit_of(self, unit: str) -> str:
        """What a 3D flow's unit is in this case."""
        return _PER_DEPTH.get(unit, unit) if self.is_plane else unit

    @cached_property
    def ports(self) -> dict[str, Boundary]:
        return {name: each for name, each in self.boundaries.items() if each.is_port}

    @cached_property
    def walls(self) -> dict[str, Boundary]:
        return {name: each for name, each in self.boundaries.items() if not each.is_port}

    def condition(self, name: str) -> Boundary:
        """Parts of the wall take its condition, unless they have their own."""
        default = STILL if name == PILLARS else self.walls.get(WALL, STILL)
        return self.boundaries.get(name, default)

    @property
    def is_turbulent(self) -> bool:
        """Whether it asks for the mixing-length model."""
        return self.solver.turbulence != "none"

    @property
    def is_stirred(self) -> bool:
        return any(wall.moves for wall in self.walls.values())

    @property
    def is_duct(self) -> bool:
        """A channel of one section throughout, open at both ends and nowhere else."""
        return (
            isinstance(self.geometry, Channel)
            and not self.geometry.regions
            and self.ports.keys() == {"inlet", "outlet"}
            and not any(each.at for each in self.boundary.values())
        )

    @property
    def is_developed(self) -> bool:
        return self.is_duct and not any(port.has_profile for port in self.ports.values())

    @property
    def is_parallel(self) -> bool:
        """Whether all flow is along x and the same at every x, so that inertia has no effect."""
        return self.is_developed and not any(
            wall.angular_velocity or any((wall.wall_velocity or ())[1:])
            for wall in self.walls.values()
        )

    @property
    def gravity_vector(self) -> tuple[float, ...]:
        """Down is -y in a plane flow."""
        if not self.gravity:
            return 0.0, 0.0, 0.0
        slope = self.gravity.slope or 0
        down = (-math.cos(slope), 0) if self.is_plane else (0, -math.cos(slope))
        direction = self.gravity.direction or (-math.sin(slope), *down)
        return tuple(self.gravity.acceleration * d / math.hypot(*direction) for d in direction)
