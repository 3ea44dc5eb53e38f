"""A channel or a tube as a circuit sees it: its section, its losses and its softness."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from microfem.case.schema.table import KeyedError, Table, first_fault, keys_of
from microfem.case.schema.values import Compliance, Modulus, Number, Resistance, Size
from microfem.case.shapes.sections import Roughness, Section, SectionName, SectionSizes

MISFITS = {
    True: "is not for a plane flow, which is per unit depth. Give a slit's width or gap.",
    False: 'is for a plane flow, and this one is 3D. Give a "diameter", or a width and a depth.',
}
"""The message for a key that does not suit the flow, by whether the flow is plane."""

_IN_A_PLANE = {"name", "from_", "to", "via", "shape", "width", "end_width", "gap", "length"}
_IN_A_PLANE |= {"roughness", "loss", "packing"}
_ONLY_FOR = {"end_width": "rectangle", "end_diameter": "circle", "soft_wall": "circle"}
_SHAPE_BY_KEY = {
    "inner_diameter": "annulus",
    "diameter": "circle",
    "side": "triangle",
    "wall_angle": "trapezoid",
    "points": "polygon",
    "gap": "plates",
}


class Packing(Table):
    """Beads that fill a duct."""

    diameter: Size
    porosity: Annotated[Number, Field(ge=0.05, le=0.95)]


class SoftWall(Table):
    """The elastic wall of a round tube that is held at its ends."""

    thickness: Size
    modulus: Modulus
    poisson_ratio: Annotated[Number, Field(ge=0, le=0.5)] = 0.5

    def compliance(self, diameter: float, length: float) -> float:
        """Compute the tube's compliance by Lame's solution for a thick cylinder in plane strain."""
        inner, outer = (diameter / 2) ** 2, (diameter / 2 + self.thickness) ** 2
        ratio = self.poisson_ratio
        strain = (1 + ratio) * ((1 - 2 * ratio) * inner + outer) / (outer - inner) / self.modulus
        return 2 * math.pi * inner * length * strain


class Duct(SectionSizes):
    """A channel or a tube. Its shape follows from the sizes given, unless it is an ellipse."""

    shape: SectionName | None = None
    end_width: Size | None = None
    end_diameter: Size | None = None
    length: Size | None = None
    resistance: Resistance | None = None
    """A resistance that replaces the friction that the section would give."""
    roughness: Roughness | None = None
    loss: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    """The sum of its minor losses, in dynamic pressures at its narrowest."""
    packing: Packing | None = None
    compliance: Compliance | None = None
    soft_wall: SoftWall | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.end_diameter or self.end_width or self.soft_wall:
            for key, form in _ONLY_FOR.items():
                if getattr(self, key) and self.form != form:
                    raise KeyedError(key, f"is only for a {form}. Remove it, or change the shape.")
        if self.resistance and (self.packing or self.roughness is not None):
            raise KeyedError("resistance", "stands in for all friction. Remove it, or the rest.")
        return self

    @property
    def form(self) -> str:
        implied = (shape for key, shape in _SHAPE_BY_KEY.items() if getattr(self, key))
        return self.shape or next(implied, "rectangle")

    @property
    def sizes(self) -> dict[str, Any]:
        return {k: size for k in keys_of(SectionSizes) if (size := getattr(self, k)) is not None}

    @property
    def is_bare(self) -> bool:
        """Whether it is a resistance with no section."""
        return bool(self.resistance) and not (self.shape or self.sizes)

    def section(self, width: float | None = None, depth: float | None = None) -> Section | None:
        """Build the section, with `width` and `depth` as defaults, or raise KeyedError."""
        if self.is_bare:
            for key in ("loss", "end_width"):
                if getattr(self, key):
                    raise KeyedError(key, "needs a section. Give a diameter or a width too.")
            return None
        sizes = self.sizes
        if self.form in ("rectangle", "ellipse", "trapezoid"):
            sizes = {"width": width, "depth": depth, **sizes}
        try:
            return Section.model_validate({"shape": self.form, **sizes})
        except ValidationError as error:
            blamed, message = first_fault(error)
            raise KeyedError(blamed or "shape", message) from None

    def check_alone(self) -> None:
        """Raise KeyedError unless it is complete as tubing, with no network to give a length."""
        if not (self.sizes or self.resistance):
            raise KeyedError("diameter", "is missing. Give the bore and a length, or a resistance.")
        if not (self.length or self.is_bare):
            raise KeyedError("length", 'is missing. Give one, such as "30 cm".')
        self.section(depth=math.inf if self.form == "rectangle" else None)

    def misfit(self, *, plane: bool, depth: float | None = None) -> str | None:
        """Return a key that does not suit the flow, which is `plane` or 3D, if there is one."""
        if plane:
            given = (key for key in sorted(self.model_fields_set) if getattr(self, key))
            return next((key for key in given if key not in _IN_A_PLANE), None)
        if self.gap or self.depth == math.inf:
            return "gap" if self.gap else "depth"
        return "width" if self.width and not (self.depth or depth) else None
