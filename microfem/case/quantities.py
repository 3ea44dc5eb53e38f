"""Field types that take a string, a Pint quantity or a number, and hold an SI float.

Each is annotated with its dimension, by which a case is written out and scaled.
"""

import math
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
)

from microfem.case import units
from microfem.case.units import Dimension

SMALLEST_SIZE, LARGEST_SIZE = 1e-10, 1e4
"""Metres. A size outside these is a mistake in its unit."""


@dataclass(frozen=True)
class FileRules:
    """Validation context for a case file, in which a bare number is not taken to be SI."""

    length_unit: float | None
    folder: Path = Path()


def locate(name: object, rules: FileRules | None) -> Path:
    """A file that a case names, perhaps with the backslashes of Windows."""
    folder = rules.folder if rules else Path()
    path = folder / str(name)
    return path if os.path.exists(path) else folder / str(name).replace("\\", "/")  # noqa: PTH110


class ByVolume(float):
    """A flow rate that was given in a unit of volume."""


class PerDepth(float):
    """A flow rate that was given per unit of depth."""


class Inquiry:
    """Put in place of a value, it learns which dimensions the key takes."""

    def __init__(self) -> None:
        self.dimensions: list[Dimension] = []


def read(given: Any, dimension: Dimension, rules: FileRules | None) -> float:
    if isinstance(given, Inquiry):
        given.dimensions.append(dimension)
    if isinstance(given, str):
        number = units.as_bare_number(given)
        if number is None:
            return units.to_si(given, dimension)
        return _from_bare_number(number, dimension, rules or FileRules(None))
    if hasattr(given, "m_as"):
        return _finite(_from_pint(given, dimension))
    if isinstance(given, Real) and not isinstance(given, bool):
        return _from_bare_number(_finite(given), dimension, rules)
    raise ValueError(f'must be {dimension.name}, such as "{dimension.example}".')


_LARGEST = {units.PRESSURE: 1e12, units.FLOW_RATE: 1e9, units.SPEED: 1e6}


def read_drive(given: Any, dimension: Dimension, rules: FileRules | None) -> float:
    """A flow rate remembers which kind of unit it came in, for the case to check."""
    if isinstance(given, ByVolume | PerDepth):
        return given
    kind: type[float] = ByVolume if dimension == units.FLOW_RATE else float
    try:
        value = read(given, dimension, rules)
    except ValueError as fault:
        if dimension != units.FLOW_RATE:
            raise
        try:
            value, kind = read(given, units.PLANE_FLOW_RATE, rules), PerDepth
        except ValueError:
            raise fault from None
    _check_size(value, _LARGEST[dimension], dimension.si_unit)
    return kind(value) if value and not isinstance(given, Real) else value


def _reader(dimension: Dimension) -> BeforeValidator:
    def validate(given: Any, info: ValidationInfo) -> float:
        return read(given, dimension, info.context)

    return BeforeValidator(validate)


def _depth(given: Any, info: ValidationInfo) -> float:
    if str(given).strip().lower() in ("infinite", "infinity", "inf"):
        return math.inf
    return _plausible_size(_positive(read(given, units.LENGTH, info.context)))


def _finite(number: Any) -> float:
    if abs(number) > 1e300 or math.isnan(number):
        raise ValueError("must be a finite number.")
    return float(number)


def _from_pint(quantity: Any, dimension: Dimension) -> float:
    try:
        return float(quantity.m_as(dimension.si_unit))
    except TypeError:
        raise ValueError(f"{quantity} is not {dimension.name}.") from None


def _from_bare_number(number: float, dimension: Dimension, rules: FileRules | None) -> float:
    if rules is None or number == 0 or dimension == units.FRACTION:
        return number
    if dimension == units.LENGTH and rules.length_unit is not None:
        return float(f"{number * rules.length_unit:.15g}")
    other = ", or set geometry.unit" if dimension == units.LENGTH else ""
    unit = dimension.example.split(" ", 1)[1]
    if abs(number) < 0.01 and dimension.si_unit:
        unit = dimension.si_unit
    raise ValueError(f'{number:g} has no unit. Write one, as in "{number:g} {unit}"{other}.')


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be positive. Give a value above zero.")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("cannot be negative. Give zero or more.")
    return value


def _plausible_size(value: float) -> float:
    if value and not SMALLEST_SIZE <= value <= LARGEST_SIZE:
        raise ValueError(f"{value:g} m is outside 0.1 nm to 10 km. Check its unit.")
    return value


def _check_size(value: float, limit: float, unit: str) -> float:
    if value and not 1e-30 <= abs(value) <= limit:
        raise ValueError(f"{value:g} {unit} is beyond any real flow. Check its unit.")
    return value


def _within(limit: float, unit: str) -> AfterValidator:
    return AfterValidator(lambda value: _check_size(value, limit, unit))


def _plausible_position(value: float) -> float:
    if abs(value) > 1e7:
        raise ValueError(f"{value:g} m is too far from the origin. Check its unit.")
    return value


_POSITIVE = AfterValidator(_positive)
_LENGTH = _reader(units.LENGTH)

Coordinate = Annotated[float, units.LENGTH, _LENGTH, AfterValidator(_plausible_position)]
Size = Annotated[float, units.LENGTH, _LENGTH, _POSITIVE, AfterValidator(_plausible_size)]
SizeOrZero = Annotated[
    float, units.LENGTH, _LENGTH, AfterValidator(_not_negative), AfterValidator(_plausible_size)
]
Point = tuple[Coordinate, Coordinate]
Place = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Depth = Annotated[
    float,
    units.LENGTH,
    PlainValidator(_depth),
    PlainSerializer(lambda d: "infinite" if math.isinf(d) else d),
]
Angle = Annotated[float, units.ANGLE, _reader(units.ANGLE)]
AngularVelocity = Annotated[
    float, units.ANGULAR_VELOCITY, _reader(units.ANGULAR_VELOCITY), _within(1e9, "rad/s")
]
Acceleration = Annotated[
    float, units.ACCELERATION, _reader(units.ACCELERATION), _POSITIVE, _within(1e9, "m/s^2")
]
Frequency = Annotated[
    float, units.FREQUENCY, _reader(units.FREQUENCY), _POSITIVE, _within(1e9, "Hz")
]
Consistency = Annotated[
    float, units.CONSISTENCY, _reader(units.CONSISTENCY), _POSITIVE, _within(1e15, "Pa s^n")
]
ViscosityOrZero = Annotated[
    float, units.VISCOSITY, _reader(units.VISCOSITY), AfterValidator(_not_negative)
]
Number = Annotated[float, units.FRACTION, _reader(units.FRACTION)]
Speed = Annotated[float, units.SPEED, _reader(units.SPEED), _within(1e6, "m/s")]
Resistance = Annotated[
    float, units.RESISTANCE, _reader(units.RESISTANCE), _POSITIVE, _within(1e40, "Pa s/m^3")
]
Compliance = Annotated[
    float,
    units.COMPLIANCE,
    _reader(units.COMPLIANCE),
    AfterValidator(_not_negative),
    _within(1e3, "m^3/Pa"),
]
Volume = Annotated[float, units.VOLUME, _reader(units.VOLUME), _POSITIVE, _within(1e9, "m^3")]
Modulus = Annotated[float, units.PRESSURE, _reader(units.PRESSURE), _POSITIVE, _within(1e13, "Pa")]
Viscosity = Annotated[
    float, units.VISCOSITY, _reader(units.VISCOSITY), _POSITIVE, _within(1e15, "Pa s")
]
Density = Annotated[float, units.DENSITY, _reader(units.DENSITY), _POSITIVE, _within(1e6, "kg/m^3")]
Temperature = Annotated[float, units.TEMPERATURE, _reader(units.TEMPERATURE), _POSITIVE]
Conductivity = Annotated[
    float, units.CONDUCTIVITY, _reader(units.CONDUCTIVITY), _POSITIVE, _within(1e5, "W/(m K)")
]
HeatCapacity = Annotated[
    float, units.HEAT_CAPACITY, _reader(units.HEAT_CAPACITY), _POSITIVE, _within(1e6, "J/(kg K)")
]
Duration = Annotated[float, units.TIME, _reader(units.TIME), _POSITIVE]
Memory = Annotated[float, units.MEMORY, _reader(units.MEMORY), _POSITIVE]
Fraction = Annotated[float, units.FRACTION, _reader(units.FRACTION), AfterValidator(_not_negative)]
