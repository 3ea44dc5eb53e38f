"""A file's unit of length: whether it is believable, and which one is likely."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from microfem.case.shapes.drawn import unit_length
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.units.display import lab_text

_NAMES = {1e-9: "nm", 1e-6: "um", 1e-3: "mm", 1.0: "m", 1e-2: "cm", 0.0254: "inch", 2.54e-5: "thou"}
_NAMES |= {0.0254 / 96: "px", 0.0254 / 72: "point"}
_PIXELS = (
    ' If it was drawn to size on a page in pixels, write unit = "px" for 96 to the inch, as in '
    'Inkscape since 0.92, or "point" for 72, as in Illustrator. Older Inkscape had 90: add '
    'scale = 1.0667 to "px".'
)
_USUAL_WIDTH, _INCH = 150e-6, 0.0254
WIDTHS, LARGEST_CHIP = (1e-6, 20e-3), 0.35
"""The channel widths and chip size, in metres, beyond which a file's own unit is not believed."""
GIVEN_WIDTHS = 1e-8, 1.0
"""The channel widths, in metres, beyond which the user's unit is not believed either."""


@dataclass(frozen=True)
class Scale:
    """A file's unit of length, which words lengths and places in the file's own coordinates."""

    metres: float

    @classmethod
    def of(
        cls,
        given: str | None,
        stated: float | None,
        width: float,
        size: float,
        is_svg: bool = False,
    ) -> Self:
        """Take the user's unit or else the file's, if it suits this typical width and size."""
        if given and GIVEN_WIDTHS[0] <= unit_length(given) * width <= GIVEN_WIDTHS[1]:
            return cls(unit_length(given))
        if stated and not given and is_plausible(stated, width, size):
            return cls(stated)
        likely, claimed = cls.likely(width), unit_length(given) if given else stated
        fault = f"is missing, and the file gives none. The device is {size:.5g} units across."
        if claimed:
            source = "this" if given else "the file"
            fault = f"{source} says {cls(claimed).name}, {cls(claimed).implies(width, size)}."
        remedy = f"It is probably in {likely.name}, {likely.implies(width, size)}: "
        remedy += f'write unit = "{likely.name}".'
        if stated and not given:
            remedy += " Give the file's own unit there if that is right."
        if is_svg and not claimed and is_plausible(_INCH / 96, width, size):
            remedy += _PIXELS
        raise InputError(f"geometry.unit: {fault} {remedy}")

    def magnified(self, times: float) -> Self:
        return type(self)(self.metres * times)

    @classmethod
    def likely(cls, width: float) -> Self:
        units = list(_NAMES)[:4]
        return cls(min(units, key=lambda unit: abs(math.log(unit * width / _USUAL_WIDTH))))

    @classmethod
    def guessed(cls, stated: float | None, width: float, size: float) -> Self:
        """Take the file's unit if it is believable, or else the likely one.

        CAD programs say inches until they are told otherwise, and few chips are over five long.
        """
        if not (stated and is_plausible(stated, width, size)):
            return cls.likely(width)
        is_default = stated == _INCH and size > 5 and cls.likely(width).metres == 1e-3
        return cls(1e-3 if is_default else stated)

    def ambiguities(self, width: float, size: float, *, given: bool) -> Iterator[Diagnostic]:
        """Warn if another unit is likelier, since a wrong header may pass for a large chip."""
        likely, is_wide = self.likely(width), not given and self.metres * width > 2e-3
        if likely != self and (is_wide or not is_plausible(self.metres, width, size)):
            template = (
                "Check the unit. It is read in {unit}, {implies}. If it is in {likely}, write "
                'unit = "{likely}".'
            )
            data = {"unit": self.name, "implies": self.implies(width, size), "likely": likely.name}
            yield Diagnostic("unlikely_unit", template, **data)

    @property
    def unit(self) -> str | None:
        """The unit's name as a case gives it, if it has one."""
        return next((n for size, n in _NAMES.items() if math.isclose(size, self.metres)), None)

    @property
    def name(self) -> str:
        return self.unit or f"units of {lab_text(self.metres, 'm')}"

    def implies(self, width: float, size: float) -> str:
        return (
            f"which makes it {self.length(size)} across "
            f"with channels about {self.length(width)} wide"
        )

    def length(self, length: float) -> str:
        return lab_text(length * self.metres, "m", 3)

    def place(self, *coordinates: float) -> str:
        return f"({', '.join(map(self.number, coordinates))}) {self.name}"

    def spot(self, point: complex) -> str:
        return self.place(point.real, point.imag)

    def number(self, coordinate: float) -> str:
        """Write a coordinate to a tenth of a micrometre, or finer."""
        return f"{round(coordinate, max(round(math.log10(self.metres)) + 7, 2)) + 0.0:.12g}"


def is_plausible(unit: float, width: float, size: float) -> bool:
    return WIDTHS[0] <= unit * width <= WIDTHS[1] and unit * size <= LARGEST_CHIP
