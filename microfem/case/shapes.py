"""The `[geometry]` table: the kinds that are drawn whole."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from microfem.case import units
from microfem.case.display import length_text
from microfem.case.quantities import Coordinate, Depth, Point, Size, SizeOrZero
from microfem.case.sections import MOST_POINTS, Polygon, Roughness, Section
from microfem.case.table import KeyedError, Table

MOST_PILLARS = 20_000
MOST_REGIONS = 500


def unit_length(unit: str) -> float:
    """Metres in one `unit`."""
    try:
        return units.to_si(f"1 {unit}", units.LENGTH)
    except ValueError:
        raise ValueError(f'"{unit}" is not a unit of length. Write "um" or "mm", say.') from None


def checked_unit(unit: str) -> str:
    unit_length(unit)
    return unit


class Drawn(Table):
    unit: Annotated[str, AfterValidator(checked_unit)] | None = Field(None, exclude=True)
    """The unit of bare numbers in a case file."""

    @model_validator(mode="after")
    def _unit_needs_a_file(self, info: ValidationInfo) -> Self:
        if self.unit is not None:
            if info.context is None:
                raise KeyedError("unit", "is for case files. In Python, a bare number is in SI.")
            # Lengths are in SI by now, so the unit has no say in a copy.
            self.model_fields_set.discard("unit")
        return self


class Region(Table):
    """Part of a plan with another depth: a polygon or a circle, which may repeat."""

    depth: Size
    floor: Coordinate = 0.0
    """The z of its floor."""
    points: Polygon | None = None
    center: Point | None = None
    diameter: Size | None = None
    count: Annotated[int, Field(gt=0, le=MOST_REGIONS)] = 1
    pitch: Point | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.points) == bool(self.center) or bool(self.center) != bool(self.diameter):
            raise ValueError("needs either points, or a center and a diameter.")
        if self.count > 1 and not any(self.pitch or ()):
            raise KeyedError("pitch", "is missing. Give the step from one to the next as [x, y].")
        return self


class Planar(Drawn):
    """A shape that may have a plan."""

    regions: tuple[Region, ...] = ()

    @model_validator(mode="after")
    def _regions_fit(self) -> Self:
        if sum(region.count for region in self.regions) > MOST_REGIONS:
            raise KeyedError("regions", f"are more than the limit of {MOST_REGIONS}.")
        if self.regions and (getattr(self, "depth", None) or math.inf) == math.inf:
            raise KeyedError("regions", "need a plan of finite depth. Remove them, or give one.")
        return self


class Channel(Section, Planar):
    """A straight duct along x. Round ones are centred on that axis, and others stand on z = 0."""

    kind: Literal["channel"] = "channel"
    length: Size
    roughness: Roughness | None = None

    @model_validator(mode="after")
    def _regions_need_a_plan(self) -> Self:
        if self.regions and self.shape != "rectangle":
            raise KeyedError("shape", 'must be "rectangle" for regions.')
        return self


class SCell(Planar):
    """A chamber between two offset leads, centred on the origin; the same after a half turn."""

    kind: Literal["s_cell"] = "s_cell"
    depth: Depth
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


class Outline(Planar):
    """A polygon of one depth, less any round pillars, each given as (x, y, radius)."""

    kind: Literal["outline"] = "outline"
    depth: Depth
    points: Polygon
    pillars: Annotated[
        tuple[tuple[Coordinate, Coordinate, Size], ...], Field(max_length=MOST_PILLARS)
    ] = ()


class Revolved(Drawn):
    """A tube about the x axis, whose wall runs through the points (x, r) from inlet to outlet."""

    kind: Literal["revolved"] = "revolved"
    profile: Annotated[
        tuple[tuple[Coordinate, Size], ...], Field(min_length=2, max_length=MOST_POINTS)
    ]

    @model_validator(mode="after")
    def _runs_along_x(self) -> Self:
        if self.profile[-1][0] <= self.profile[0][0]:
            raise KeyedError("profile", "must end at a larger x than it starts. List it that way.")
        return self


class Stenosis(Drawn):
    """A tube about the x axis that narrows through four tangent arcs to a throat at x = 0."""

    kind: Literal["stenosis"] = "stenosis"
    diameter: Size
    throat_diameter: Size
    throat_length: Size
    """Of the whole narrowing."""
    inlet_length: Size
    outlet_length: Size

    @model_validator(mode="after")
    def _narrows(self) -> Self:
        narrowing = self.diameter - self.throat_diameter
        if narrowing <= 0:
            raise KeyedError("throat_diameter", "must be less than diameter.")
        if self.throat_length < narrowing * (1 - 1e-12):
            raise KeyedError(
                "throat_length",
                f"is too short for its arcs. Make it at least {length_text(narrowing)}.",
            )
        return self
