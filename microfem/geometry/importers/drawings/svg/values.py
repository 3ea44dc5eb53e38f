"""The numbers, lengths, transforms and links that an SVG's attributes hold."""

import cmath
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from microfem.geometry.importers.drawings.sheet import Affine

NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "q": 1 / 101.6, "pt": 1 / 72, "pc": 1 / 6}
_MEASURE = re.compile(rf"\s*({NUMBER.pattern})([a-zA-Z]*|%)\s*")
_RADIANS = {"": math.pi / 180, "deg": math.pi / 180, "grad": math.pi / 200, "turn": 2 * math.pi}
_CALL = re.compile(r"(\w+)\s*\(([^()]*)\)")
_ALIGNS = {"Min": 0, "Mid": 0.5, "Max": 1}

type Axis = Literal["x", "y", "diagonal"]


class UnappliedError(Exception):
    """Something that cannot be applied. Its text goes after "a <rect> with"."""


def numbers(text: str) -> list[float]:
    """Read a list of plain numbers."""
    found = list(map(float, NUMBER.findall(text)))
    if NUMBER.sub("", text).strip(" ,\t\r\n") or not all(map(math.isfinite, found)):
        raise UnappliedError(f"the numbers '{text:.40}'")
    return found


def words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def measure(text: str) -> tuple[float, str]:
    """Split a number from its unit."""
    if not (found := _MEASURE.fullmatch(text)) or not math.isfinite(float(found[1])):
        raise UnappliedError(f"the value '{text:.40}'")
    return float(found[1]), found[2].lower()


def share(text: str) -> float:
    """Read a plain number or a percentage."""
    number, unit = measure(text)
    return number / 100 if unit == "%" else number


def address(text: str) -> str | None:
    """Find what is within a leading url()."""
    found = re.match(r"(?i)\s*url\(([^)]*)\)", text)
    return found[1].strip(" '\"") if found else None


@dataclass(frozen=True, slots=True)
class Ruler:
    """What relative lengths are measured by, in user units. An unknown size is NaN."""

    width: float
    height: float
    inch: float
    font: float = 16

    def __call__(self, text: str, axis: Axis = "diagonal") -> float:
        number, unit = measure(text)
        if unit in ("", "px") or number == 0:
            return number
        if unit in INCHES:
            return number * INCHES[unit] * self.inch
        diagonal = math.hypot(self.width, self.height) / math.sqrt(2)
        whole = {"x": self.width, "y": self.height, "diagonal": diagonal}[axis]
        if math.isnan(size := {"%": whole / 100, "em": self.font}.get(unit, math.nan)):
            raise UnappliedError(f"the length '{text:.40}', whose size the file does not give")
        return number * size

    def point(self, x: str, y: str) -> complex:
        return complex(self(x, "x"), self(y, "y"))


def composed(*maps: Affine) -> Affine:
    """Make the map that applies the last of these first."""
    a, b, c = complex(1), 0j, 0j
    for m in maps:
        c += a * m.c + b * m.c.conjugate()
        a, b = a * m.a + b * m.b.conjugate(), a * m.b + b * m.a.conjugate()
    return Affine(a, b, c)


def stretch(size: complex, origin: complex = 0) -> Affine:
    """Make the map that takes the unit square to the box of this size and origin."""
    return Affine.of_axes(size.real, 1j * size.imag, origin)


def transform(text: str, ruler: Ruler) -> Affine:
    """Read a list of transforms, as an attribute or as CSS spells it."""
    if _CALL.sub("", text).strip(" ,\t\r\n") not in ("", "none"):
        raise UnappliedError(f"the transform '{text:.40}'")
    calls = _CALL.findall(text)
    return composed(*(_step(name.lower(), _arguments(within), ruler) for name, within in calls))


def _arguments(text: str) -> list[str]:
    """Split at commas and spaces, and between numbers that are run together, as in 1-2.5.5."""
    return re.findall(rf"{NUMBER.pattern}[a-zA-Z%]*|[^\s,]+", text)


def _step(name: str, given: list[str], ruler: Ruler) -> Affine:
    match name, given:
        case "matrix", [_, _, _, _, _, _]:
            a, b, c, d, e, f = map(share, given)
            return Affine.of_axes(complex(a, b), complex(c, d), complex(e, f))
        case ("translate" | "translatex", [x]):
            return Affine(c=ruler(x, "x"))
        case "translatey", [y]:
            return Affine(c=1j * ruler(y, "y"))
        case ("translate", [x, y]) | ("translate3d", [x, y, _]):
            return Affine(c=ruler.point(x, y))
        case "rotate" | "rotatez", [angle, *centre] if len(centre) in (0, 2):
            turn = cmath.exp(1j * _angle(angle))
            return Affine(turn, 0, (1 - turn) * (ruler.point(*centre) if centre else 0))
        case "scale" | "scalex" | "scaley", [_] | [_, _]:
            return stretch(complex(*_pair(name, given, share, 1)))
        case "skew" | "skewx" | "skewy", [_] | [_, _]:
            across, down = map(math.tan, _pair(name, given, _angle, 0))
            return Affine.of_axes(complex(1, down), complex(across, 1), 0)
    raise UnappliedError(f"the transform '{name}({' '.join(given):.40})'")


def _pair(name: str, given: list[str], read: Callable[[str], float], idle: float) -> list[float]:
    """Fill in the values along x and y of a scale or a skew. The `idle` value changes nothing."""
    found = list(map(read, given))
    if len(found) == 2 or name == "scale":
        return [found[0], found[-1]]
    return [idle, *found] if name.endswith("y") else [*found, idle]


def _angle(text: str) -> float:
    number, unit = measure(text)
    if unit not in (*_RADIANS, "rad"):
        raise UnappliedError(f"the angle '{text:.40}'")
    return number * _RADIANS.get(unit, 1)


def fitted(box: list[float], size: complex, aspect: str) -> Affine:
    """Fit a view box to a viewport at the origin, by the rule of `preserveAspectRatio`."""
    scales = size.real / box[2], size.imag / box[3]
    if "none" not in aspect:
        scales = ((max if "slice" in aspect else min)(scales),) * 2
    align = re.search(r"x(Min|Mid|Max)Y(Min|Mid|Max)", aspect)
    x, y = (_ALIGNS[each] for each in (align.groups() if align else ("Mid", "Mid")))
    spare = complex(x * (size.real - scales[0] * box[2]), y * (size.imag - scales[1] * box[3]))
    return composed(stretch(complex(*scales), spare), Affine(c=-complex(*box[:2])))
