"""A file's unit of length: whether it is believable, and which one is likely."""

import math
from dataclasses import dataclass
from typing import Self

from microfem.case.display import lab_text
from microfem.case.shapes import unit_length
from microfem.errors import InputError

_NAMES = {1e-9: "nm", 1e-6: "um", 1e-3: "mm", 1.0: "m", 1e-2: "cm", 0.0254: "inch", 2.54e-5: "thou"}
_USUAL_WIDTH = 150e-6
WIDTHS, LARGEST_CHIP = (1e-6, 20e-3), 0.35
"""Metres. Beyond these, a file's own unit is not believed."""
GIVEN_WIDTHS = 1e-8, 1.0
"""Nor is the case's beyond these."""


@dataclass(frozen=True)
class Scale:
    """Tells lengths and places in the file's own coordinates."""

    metres: float

    @classmethod
    def of(cls, given: str | None, stated: float | None, width: float, size: float) -> Self:
        """From the case or else the file, for a device of this typical width and overall size."""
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
        raise InputError(f"geometry.unit: {fault} {remedy}")

    def magnified(self, times: float) -> Self:
        return type(self)(self.metres * times)

    @classmethod
    def likely(cls, width: float) -> Self:
        return cls(
            min(list(_NAMES)[:4], key=lambda unit: abs(math.log(unit * width / _USUAL_WIDTH)))
        )

    def doubts(self, width: float, size: float, *, given: bool) -> list[str]:
        """A wrong header may pass for a large chip."""
        likely = self.likely(width)
        odd = not is_plausible(self.metres, width, size) or (
            not given and self.metres * width > 2e-3
        )
        return [
            f"Check the unit. It is read in {self.name}, {self.implies(width, size)}. If it is in "
            f'{likely.name}, write unit = "{likely.name}".'
        ] * (odd and likely != self)

    @property
    def unit(self) -> str | None:
        """As a case gives it, if it has a name."""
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
        """To a tenth of a micrometre, or finer."""
        return f"{round(coordinate, max(round(math.log10(self.metres)) + 7, 2)) + 0.0:.12g}"


def is_plausible(unit: float, width: float, size: float) -> bool:
    return WIDTHS[0] <= unit * width <= WIDTHS[1] and unit * size <= LARGEST_CHIP
