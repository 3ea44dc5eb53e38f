"""The `[geometry]` table: one class for each `kind`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from microfem.case import units
from microfem.case.display import length_text
from microfem.case.quantities import Angle, Coordinate, Depth, Point, Size, SizeOrZero
from microfem.case.table import KeyedError, Table, choose, one_of

MOST_POINTS = 20_000
MOST_PILLARS = 20_000
MOST_REGIONS = 500

_Polygon = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MOST_POINTS)]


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


class Region(Table):
    """Part of a plan with another depth: a polygon or a circle, which may repeat."""

    depth: Size
    floor: Coordinate = 0.0
    """The z of its floor."""
    points: _Polygon | None = None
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


class _Planar(_Shape):
    regions: tuple[Region, ...] = ()

    @model_validator(mode="after")
    def _regions_fit(self) -> Self:
        if sum(region.count for region in self.regions) > MOST_REGIONS:
            raise KeyedError("regions", f"are more than the limit of {MOST_REGIONS}.")
        if self.regions and math.isinf(getattr(self, "depth", None) or math.inf):
            raise KeyedError("regions", "need a plan of finite depth. Remove them, or give one.")
        return self


SECTIONS = {
    "rectangle": ("width", "depth"),
    "circle": ("diameter",),
    "annulus": ("diameter", "inner_diameter"),
    "ellipse": ("width", "depth"),
    "triangle": ("side",),
    "trapezoid": ("width", "depth", "wall_angle"),
    "polygon": ("points",),
    "plates": ("gap",),
}
"""The keys that each shape of channel needs."""


class Channel(_Planar):
    """A straight duct along x. Round ones are centred on that axis, and others stand on z = 0."""

    kind: Literal["channel"] = "channel"
    shape: Annotated[str, one_of(*SECTIONS)] = "rectangle"
    length: Size
    width: Size | None = None
    depth: Depth | None = None
    diameter: Size | None = None
    inner_diameter: Size | None = None
    offset: Coordinate | None = None
    """Of the inner wall's centre, along y."""
    side: Size | None = None
    wall_angle: Angle | None = None
    points: _Polygon | None = None
    gap: Size | None = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        needed = SECTIONS[self.shape]
        allowed = (*needed, "offset") if self.shape == "annulus" else needed
        takes = f'shape = "{self.shape}" takes {", ".join(allowed)}'
        for key in dict.fromkeys(["offset", *(key for keys in SECTIONS.values() for key in keys)]):
            if getattr(self, key) is not None and key not in allowed:
                raise KeyedError(key, f"is not used: {takes}. Remove it, or set the shape.")
        for key in needed:
            if getattr(self, key) is None:
                raise KeyedError(key, f"is missing: {takes}.")
        if self.shape != "rectangle" and (self.regions or self.depth == math.inf):
            raise KeyedError("shape", 'must be "rectangle" for regions or an infinite depth.')
        return self

    @model_validator(mode="after")
    def _encloses_fluid(self) -> Self:
        if self.diameter and self.inner_diameter:
            room = (self.diameter - self.inner_diameter) / 2
            if room <= 0:
                raise KeyedError("inner_diameter", "leaves no gap. Make it less than diameter.")
            if abs(self.offset or 0) > 0.999 * room:
                raise KeyedError(
                    "offset", f"makes the walls touch. Keep it under {length_text(room)}."
                )
        if self.wall_angle is not None and self.width and self.depth:
            if not 0 < self.wall_angle <= math.pi / 2 + 1e-12:
                raise KeyedError("wall_angle", 'must be above 0 and at most "90 deg".')
            deepest = self.width / 2 * math.tan(min(self.wall_angle, math.pi / 2))
            if self.depth > deepest * (1 + 1e-6):
                raise KeyedError(
                    "depth",
                    f"is beyond where the walls meet. Make it at most {length_text(deepest)}.",
                )
        return self


class SCell(_Planar):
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


class Outline(_Planar):
    """A polygon of one depth, less any round pillars, each given as (x, y, radius)."""

    kind: Literal["outline"] = "outline"
    depth: Depth
    points: _Polygon
    pillars: Annotated[
        tuple[tuple[Coordinate, Coordinate, Size], ...], Field(max_length=MOST_PILLARS)
    ] = ()


class Revolved(_Shape):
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


class Stenosis(_Shape):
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


type Shape = Channel | SCell | Outline | Revolved | Stenosis

KINDS: dict[str, type[Shape]] = {
    "channel": Channel,
    "s_cell": SCell,
    "outline": Outline,
    "revolved": Revolved,
    "stenosis": Stenosis,
}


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


Geometry = Annotated[Channel | SCell | Outline | Revolved | Stenosis, BeforeValidator(_by_kind)]
