"""An SVG's page: its size in user units, and the size of a user unit on paper."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from microfem.geometry.importers.drawings.sheet import Affine
from microfem.geometry.importers.drawings.svg.document import INKSCAPE, SvgDocument
from microfem.geometry.importers.drawings.svg.values import (
    INCHES,
    NUMBER,
    Ruler,
    UnappliedError,
    measure,
    stretch,
)

_ROUNDING = 1.001
"""The ratio within which a page's scales along x and y differ only because sizes are rounded."""


@dataclass(frozen=True)
class SvgPage:
    ruler: Ruler
    pixels: float
    """The number of pixels in a user unit."""
    unit: float | None
    """The metres in a user unit. Pixels are no unit, unless they are Inkscape's."""
    by: Affine
    """The stretch along y of a page that does not keep its view box's proportions."""

    @classmethod
    def of(cls, document: SvgDocument) -> Self:
        root, inch = document.root, _inkscape_inch(document)
        plain = Ruler(math.nan, math.nan, inch or 96)
        given = [root.get(key, "") for key in ("width", "height")]
        sides = [_side(each, plain) for each in given]
        box = [float(each) for each in NUMBER.findall(root.get("viewBox", ""))]
        size = box[2:] if len(box) == 4 and all(0 < s < math.inf for s in box[2:]) else sides
        scales = [side / units for side, units in zip(sides, size, strict=True) if side > 0]
        pixels, tall = _fit(scales or [1], root.get("preserveAspectRatio", ""))
        units = [measure(text)[1] for text, side in zip(given, sides, strict=True) if side > 0]
        is_on_paper = inch or not INCHES.keys().isdisjoint(units)
        unit = float(f"{pixels * 0.0254 / plain.inch:.12g}") if is_on_paper else None
        return cls(Ruler(size[0], size[1], plain.inch), pixels, unit, stretch(complex(1, tall)))


def _inkscape_inch(document: SvgDocument) -> int | None:
    """Count the pixels in an inch, if Inkscape wrote the file: 96 since 0.92, and 90 before.

    Its plain SVG has no version, but only the old ones wrote that without a view box.
    """
    root = document.root
    if version := re.match(r"(\d{1,4})\.(\d{1,4})", root.get(f"{INKSCAPE}version", "")):
        return 90 if (int(version[1]), int(version[2])) < (0, 92) else 96
    if "Created with Inkscape" in document.prologue and "viewBox" not in root.attrib:
        return 90
    return None


def _side(text: str, ruler: Ruler) -> float:
    with suppress(UnappliedError):
        return length if (length := ruler(text)) > 0 else math.nan
    return math.nan


def _fit(scales: list[float], aspect: str) -> tuple[float, float]:
    """Choose the scale along x, and give the one along y as a multiple of it."""
    if max(scales) <= _ROUNDING * min(scales):
        return scales[0], 1
    if "none" in aspect:
        return scales[0], scales[1] / scales[0]
    return max(scales) if "slice" in aspect else min(scales), 1
