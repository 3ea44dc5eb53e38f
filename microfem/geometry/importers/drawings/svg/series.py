"""Finding repeated shapes among an element's children, since one by one they are slow to read.

Elements in a row that differ only in their places are a series. One is drawn, and then copied.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

import numpy as np

from microfem.arrays import Floats, Points
from microfem.geometry.importers.drawings.sheet import Affine, Sheet, translated
from microfem.geometry.importers.drawings.svg.document import INKSCAPE, name_of
from microfem.geometry.importers.drawings.svg.values import NUMBER
from microfem.geometry.port_names import role_of

FEWEST = 8
"""The number of elements below which a series is read one by one."""
_PLACES = {"circle": ("cx", "cy"), "ellipse": ("cx", "cy"), "rect": ("x", "y"), "use": ("x", "y")}
_LISTS = {"path": "d", "polygon": "points"}
_AXES = {"M": "xy", "L": "xy", "T": "xy", "C": "xy", "S": "xy", "Q": "xy", "H": "x", "V": "y"}
_AXES |= {"A": "-----xy"}
"""Which of the numbers after an absolute command of a path are along x, and along y."""
_NUMBERS = re.compile(f"({NUMBER.pattern})")
_SHIFT = re.compile(rf"\s*translate\(\s*{_NUMBERS.pattern}[\s,]+{_NUMBERS.pattern}\s*\)(.*)", re.S)
_ANCHORED = frozenset(("clip-path", "mask", "transform-box"))
"""The attributes by which a shape depends on where it lies."""


@dataclass(frozen=True)
class ShapeSeries:
    """The copies of a model, itself among them. Each is magnified about the model's `place`."""

    model: Element
    place: complex
    steps: Points
    """How far each lies from the model, in the model's coordinates."""
    moves: Points
    """How far its transform then shifts it beyond that, in its parent's coordinates."""
    factors: Floats

    def copies(self, drawn: Sheet, outer: Affine, own: Affine) -> Sheet:
        """Copy what the model draws, given the maps from its parent's coordinates and its own."""
        centre = own(np.array(self.place))
        shifts = Affine(outer.a, outer.b)(self.moves) + Affine(own.a, own.b)(self.steps)
        shifts += (1 - self.factors) * centre
        found = Sheet(translated(drawn.graphics, shifts, self.factors))
        found.texts.update({layer: count * len(shifts) for layer, count in drawn.texts.items()})
        if drawn.labels or drawn.unreadable:
            for factor, shift in zip(self.factors.tolist(), shifts.tolist(), strict=True):
                found.labels += [each.moved(Affine(factor, 0, shift)) for each in drawn.labels]
                found.unreadable += [e.moved(Affine(factor, 0, shift)) for e in drawn.unreadable]
        return found


@dataclass(frozen=True, slots=True)
class _Shape:
    key: object
    """All that it has in common with its series."""
    numbers: list[str]
    """The shift in its transform, followed by the numbers that place it."""
    axes: str = ""
    """For each of the latter: x or y if it is along that axis, r for a radius, or else a dash."""


def in_series(parent: Element, *, strokes: bool) -> list[Element | ShapeSeries]:
    """List the children, with a series in place of each run of them that repeats.

    Circles may differ in size too, unless their `strokes` are read, whose width would not.
    """
    children, first = list(parent), 0
    if len(children) < FEWEST:
        return [*children]
    found: list[Element | ShapeSeries] = []
    for _, run in groupby((_shape(child, strokes=strokes) for child in children), lambda s: s.key):
        shapes = list(run)
        found += _series(children[first : first + len(shapes)], shapes)
        first += len(shapes)
    return found


def _shape(element: Element, *, strokes: bool) -> _Shape:
    """Part an element's place from the rest of it."""
    tag, rest = element.tag, element.attrib.copy()
    is_anchored = not _ANCHORED.isdisjoint(rest) and any(
        rest.get(key, "none") != "none" for key in _ANCHORED
    )
    if len(element) or is_anchored:
        return _Shape(element, [])
    if not role_of(name_of(element)):
        rest.pop("id", None)
        rest.pop(f"{INKSCAPE}label", None)
    numbers = ["0", "0"]
    if "transform" in rest and (shift := _SHIFT.fullmatch(rest["transform"])):
        *numbers, rest["transform"] = shift.groups()
    if tag in _PLACES:
        x, y = _PLACES[tag]
        numbers += rest.pop(x, "0"), rest.pop(y, "0")
        if tag == "circle" and "r" in rest and not strokes:
            numbers.append(rest.pop("r"))
        return _Shape((tag, rest, len(numbers)), numbers, "xyr"[: len(numbers) - 2])
    if tag in _LISTS:
        parts = _NUMBERS.split(rest.pop(_LISTS[tag], ""))
        axes = _axes(("M" if tag == "polygon" else "") + "#".join(parts[::2]))
        return (
            _Shape((tag, rest, axes), numbers + parts[1::2], axes[1])
            if axes
            else _Shape(element, [])
        )
    return _Shape(element, [])


@lru_cache(maxsize=256)
def _axes(pattern: str) -> tuple[str, str] | None:
    """Find the commands and the axis of each number, in a path with # in place of its numbers."""
    commands, axes = re.sub(r"[\s,]", "", pattern), ""
    for command, marks in re.findall(r"([^#])(#*)", commands):
        each = _AXES.get(command, "-" * 7 if command == "a" else "-")
        # An arc's flags may be run together, which leaves too few numbers.
        if len(marks) % len(each):
            return None
        axes += each * (len(marks) // len(each))
    return (commands, "xy" + axes[2:]) if commands[:3] in ("M##", "m##") else None


def _series(elements: list[Element], shapes: list[_Shape]) -> Iterator[Element | ShapeSeries]:
    """Split elements with one key into series. The smallest is the model: its stroke shows most."""
    try:
        rows = np.array([shape.numbers for shape in shapes], dtype=float)
    except ValueError:  # A length has a unit.
        rows = np.zeros((0, 0))
    if len(rows) < FEWEST or not rows.size or not np.isfinite(rows).all():
        yield from elements
        return
    axes = np.array([*shapes[0].axes])
    moves, places, rows = rows[:, :2] @ [1, 1j], rows[:, 2:4], rows[:, 2:]
    radii = rows[:, -1] if axes[-1] == "r" else np.ones(len(rows))
    own = (rows - places @ [axes == "x", axes == "y"])[:, axes != "r"]
    tolerances = 1e-12 * abs(rows).max(axis=1)
    differs = (abs(np.diff(own, axis=0)).max(axis=1) > tolerances[1:]) | (radii[1:] <= 0)
    cuts = np.flatnonzero(np.concatenate([[True], differs | (radii[:-1] <= 0), [True]])).tolist()
    spots = places @ [1, 1j]
    for start, stop in pairwise(cuts):
        if stop - start < FEWEST:
            yield from elements[start:stop]
        else:
            run, k = slice(start, stop), start + int(radii[start:stop].argmin())
            steps, factors = spots[run] - spots[k], radii[run] / radii[k]
            yield ShapeSeries(elements[k], spots[k], steps, moves[run] - moves[k], factors)
