"""The cross-section of a straight duct, and the roughness of its wall."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from microfem.case.schema.table import KeyedError, Table, choose, one_of
from microfem.case.schema.values import Angle, Coordinate, Depth, Point, Size, SizeOrZero
from microfem.units.display import length_text

MOST_POINTS = 100_000

Polygon = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MOST_POINTS)]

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

MATERIALS = {
    "smooth": 0,
    "glass": 0.0015,
    "plastic": 0.0015,
    "drawn tubing": 0.0015,
    "commercial steel": 0.05,
    "asphalted cast iron": 0.12,
    "galvanised iron": 0.15,
    "cast iron": 0.46,
    "wood stave": 0.42,
    "concrete": 0.95,
    "riveted steel": 2.8,
}
"""Roughnesses in mm, from Denn's Process Fluid Mechanics. The last three are geometric means of
wide ranges, and glass and plastic are taken as drawn tubing."""


def _by_material(given: Any) -> Any:
    if isinstance(given, str) and given.strip()[:1].isalpha():
        material = choose(given.lower().replace("ized", "ised"), MATERIALS, "Or give a length.")
        return f"{MATERIALS[material]} mm"
    return given


Roughness = Annotated[SizeOrZero, BeforeValidator(_by_material)]
SectionName = Annotated[str, one_of(*SECTIONS)]


class SectionSizes(Table):
    width: Size | None = None
    depth: Depth | None = None
    diameter: Size | None = None
    inner_diameter: Size | None = None
    offset: Coordinate | None = None
    """The offset of the inner wall's centre along y."""
    side: Size | None = None
    wall_angle: Angle | None = None
    points: Polygon | None = None
    gap: Size | None = None


class Section(SectionSizes):
    shape: SectionName = "rectangle"

    @property
    def breadth(self) -> float:
        """The section's extent along y."""
        across = [y for y, _ in self.points or ()]
        return self.width or self.diameter or self.side or self.gap or max(across) - min(across)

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
        if self.shape != "rectangle" and self.depth == math.inf:
            raise KeyedError("shape", 'must be "rectangle" for an infinite depth.')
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
