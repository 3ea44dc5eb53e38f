"""The `[geometry]` table: one class for each `kind`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from microfem.case import units
from microfem.case.display import length_text
from microfem.case.quantities import Coordinate, Point, Size, SizeOrZero
from microfem.case.table import KeyedError, Table, choose, one_of

MOST_POINTS = 20_000
MOST_PILLARS = 20_000


def unit_length(unit: str) -> float:
    """Metres in one `unit`."""
    try:
        return units.to_si(f"1 {unit}", units.LENGTH)
    except ValueError:
        raise ValueError(f'"{unit}" is not a unit of length. Write "um" or "mm", say.') from None


def _checked_unit(unit: str) -> str:
    unit_length(unit)
    return unit


class _Shape(Table):
    unit: Annotated[str, AfterValidator(_checked_unit)] | None = Field(None, exclude=True)
    """The unit of bare numbers in a case file."""

    @model_validator(mode="after")
    def _unit_needs_a_file(self, info: ValidationInfo) -> Self:
        if self.unit is not None:
            if info.context is None:
                raise KeyedError("unit", "is for case files. In Python, a bare number is in SI.")
            # Lengths are in SI by now, so the unit has no say in a copy.
            self.model_fields_set.discard("unit")
        return self


class Channel(_Shape):
    """A straight duct along x, centred on y = 0 and standing on z = 0."""

    kind: Literal["channel"] = "channel"
    shape: Annotated[Literal["rectangle"], one_of("rectangle")] = "rectangle"
    length: Size
    width: Size
    depth: Size


class SCell(_Shape):
    """A chamber between two offset leads, centred on the origin; the same after a half turn."""

    kind: Literal["s_cell"] = "s_cell"
    depth: Size
    port_width: Size
    chamber_width: Size
    chamber_length: SizeOrZero
    radius: Size
    lead_length: SizeOrZero

    @property
    def climb(self) -> float:
        """How far each arc rises."""
        return (self.chamber_width - self.port_width) / 2

    @model_validator(mode="after")
    def _arcs_meet(self) -> Self:
        if self.climb < 0:
            raise KeyedError(
                "port_width",
                f"is wider than chamber_width. Make it at most {length_text(self.chamber_width)}.",
            )
        if self.radius < self.climb * (1 - 1e-12):
            raise KeyedError(
                "radius",
                f"two arcs of {length_text(self.radius)} cannot meet. Each must climb "
                f"(chamber_width - port_width)/2, so make it at least {length_text(self.climb)}.",
            )
        if not (self.climb or self.chamber_length or self.lead_length):
            raise KeyedError("chamber_length", "leaves the cell no length. Make it positive.")
        return self


class Outline(_Shape):
    """A polygon of one depth, less any round pillars, each given as (x, y, radius)."""

    kind: Literal["outline"] = "outline"
    depth: Size
    points: Annotated[tuple[Point, ...], Field(min_length=3, max_length=MOST_POINTS)]
    pillars: Annotated[
        tuple[tuple[Coordinate, Coordinate, Size], ...], Field(max_length=MOST_PILLARS)
    ] = ()


type Shape = Channel | SCell | Outline

KINDS: dict[str, type[Shape]] = {"channel": Channel, "s_cell": SCell, "outline": Outline}


def _by_kind(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, _Shape):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("must be a table of keys.")
    if "kind" not in given:
        raise KeyedError("kind", f"is missing. The choices are: {', '.join(KINDS)}.")
    try:
        kind = choose(given["kind"], KINDS)
    except ValueError as error:
        raise KeyedError("kind", str(error)) from None
    return KINDS[kind].model_validate({**given, "kind": kind}, context=info.context)


Geometry = Annotated[Channel | SCell | Outline, BeforeValidator(_by_kind)]
