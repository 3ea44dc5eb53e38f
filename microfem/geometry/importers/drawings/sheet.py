"""The contents of a drawing, whatever its format. Lengths are in the drawing's own unit."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain, pairwise, repeat
from typing import Literal, Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, count_off
from microfem.geometry.port_names import role_of
from microfem.geometry.sketch import Repair

WHITE = 0xFFFFFF
FINE_STEP = math.radians(1)

type Fill = Literal["evenodd", "nonzero"]


@dataclass(frozen=True, slots=True)
class Affine:
    """The affine map that takes z to a z + b conj(z) + c."""

    a: complex = 1
    b: complex = 0
    c: complex = 0

    @classmethod
    def of_axes(cls, x: complex, y: complex, origin: complex) -> Self:
        return cls((x - 1j * y) / 2, (x + 1j * y) / 2, origin)

    def __call__(self, points: Points) -> Points:
        return self.a * points + self.b * points.conj() + self.c


@dataclass(frozen=True, slots=True)
class Curve:
    """A path of lines and circular arcs. A closed one ends with its first point."""

    points: Points
    sweeps: Floats

    @classmethod
    def through(cls, points: Points | list[complex], *, closed: bool = False) -> Self:
        points = np.asarray(points, dtype=complex)
        points = np.append(points, points[:1]) if closed else points
        return cls(points, np.zeros(max(len(points) - 1, 0)))

    @classmethod
    def arc(cls, centre: complex, radius: float, start: float, sweep: float) -> Self:
        """Make an arc that is cut at the axes, so that arcs of one circle share their points."""
        if abs(sweep) > 2 * math.pi - 1e-9:
            way = 1 if sweep > 0 else -1
            return cls(centre + radius * _AXES[::way], _QUARTERS * way)
        low, high = sorted((start / (math.pi / 2), (start + sweep) / (math.pi / 2)))
        inner = range(math.ceil(low + 0.01), math.floor(high - 0.01) + 1)
        angles = np.array([low, *inner, high])[:: 1 if sweep > 0 else -1] * (math.pi / 2)
        return cls(centre + radius * np.exp(1j * angles), np.diff(angles))

    @classmethod
    def circles(cls, centres: Points, radii: Floats) -> list[Self]:
        return list(map(cls, centres[:, None] + np.outer(radii, _AXES), repeat(_QUARTERS)))

    @classmethod
    def many(cls, points: Points, sweeps: Floats, counts: Ints, closed: Mask) -> list[Self]:
        """Make curves of so many points each, with the sweep of the edge that leaves each point."""
        ends = np.cumsum(counts)
        points = np.insert(points, ends[closed], points[(ends - counts)[closed]])
        sweeps, ends = np.insert(sweeps, ends[closed], 0), ends + np.cumsum(closed)
        return [
            cls(points[a:b], sweeps[a : max(a, b - 1)]) for a, b in pairwise([0, *ends.tolist()])
        ]

    @classmethod
    def joined(cls, curves: list[Self], *, closed: bool = False) -> Self:
        """Join the curves by straight lines, which have no length where the ends meet."""
        points = np.concatenate([c.points for c in curves])
        points = np.append(points, curves[0].points[:1]) if closed else points
        sweeps = np.concatenate([np.append(c.sweeps, 0) for c in curves])
        return cls(points, sweeps[: len(points) - 1])

    @property
    def line(self) -> shapely.LineString:
        return shapely.linestrings(as_xy(flattened([self], 0, FINE_STEP)[0]))

    def moved(self, by: Affine) -> "Curve":
        curve, least = self, min(abs(by.a), abs(by.b))
        if least > 1e-9 * max(abs(by.a), abs(by.b)) and self.sweeps.any():
            curve = Curve.through(flattened([self], 0, FINE_STEP)[0])
        return Curve(by(curve.points), curve.sweeps if abs(by.a) > abs(by.b) else -curve.sweeps)


_AXES, _QUARTERS = np.array([1, 1j, -1, -1j, 1]), np.full(4, math.pi / 2)


def flattened(curves: list[Curve], sagitta: float, finest: float) -> tuple[Points, np.ndarray]:
    """Replace arcs by chords, and return all the points and the curve of each.

    They lie at whole steps from the x axis, so that curves on one circle get the same ones.
    """
    points = np.concatenate([curve.points for curve in curves])
    owners = np.repeat(np.arange(len(curves)), [len(curve.points) for curve in curves])
    sweeps = np.zeros(len(points))
    sweeps[:-1][owners[1:] == owners[:-1]] = np.concatenate([curve.sweeps for curve in curves])
    chords = np.diff(points, append=0)
    arcs = np.flatnonzero((abs(sweeps) > 1e-6) & (chords != 0))
    spokes = -chords[arcs] * (0.5 + 0.5j / np.tan(sweeps[arcs] / 2))
    wanted = np.maximum(np.sqrt(8 * sagitta / abs(spokes)), finest)
    steps = math.pi / 2 / np.maximum(np.ceil(math.pi / 2 / wanted - 1e-6), 18)
    ways = np.sign(sweeps[arcs])
    first = ways * np.angle(spokes) / steps
    skipped = np.ceil(first + 0.05)
    counts = np.maximum(np.floor(first + abs(sweeps[arcs]) / steps - 0.05) - skipped + 1, 0)
    arc, place = count_off(counts.astype(int))
    turns = np.exp(1j * ways[arc] * steps[arc] * (skipped[arc] + place))
    inner = (points[arcs] - spokes)[arc] + abs(spokes)[arc] * turns
    at = arcs[arc] + 1
    return np.insert(points, at, inner), np.insert(owners, at, owners[arcs][arc])


@dataclass(frozen=True, slots=True)
class Graphic:
    """One curve, or with a `fill` the area that its curves bound."""

    layer: str
    curves: tuple[Curve, ...]
    fill: Fill | None = None
    colour: int = 0
    """The colour of the fill, as RGB."""

    @classmethod
    def stroked(cls, layer: str, curve: Curve, width: float, **style: str) -> Self:
        """Make the area that a pen covers along the curve, with the styles of Shapely's buffer."""
        style = {"cap_style": "flat", "join_style": "mitre", **style}
        area = curve.line.buffer(width / 2, quad_segs=30, **style)
        rings = shapely.get_rings(shapely.get_parts(area))
        return cls(layer, tuple(Curve.through(points_of(ring)) for ring in rings), "evenodd")

    def moved(self, by: Affine, layer: str | None = None) -> "Graphic":
        curves = tuple(curve.moved(by) for curve in self.curves)
        return replace(self, layer=layer or self.layer, curves=curves)


def translated(
    graphics: list[Graphic], shifts: Points, factors: Floats | float = 1
) -> list[Graphic]:
    """Copy all the graphics by each of the shifts in turn, once magnified by its factor."""
    columns = []
    for graphic in graphics:
        curves = [
            map(Curve, np.outer(factors, curve.points) + shifts[:, None], repeat(curve.sweeps))
            for curve in graphic.curves
        ]
        rows = zip(*curves, strict=True) if curves else [()] * len(shifts)
        layer, fill, colour = graphic.layer, graphic.fill, graphic.colour
        columns.append([Graphic(layer, own, fill, colour) for own in rows])
    return list(chain.from_iterable(zip(*columns, strict=True)))


def points_of(geometry: shapely.Geometry) -> Points:
    return np.asarray(shapely.get_coordinates(geometry) @ [1, 1j])


@dataclass(frozen=True, slots=True)
class Label:
    """A name for an inlet or an outlet, with the place of its text or the points of its shape."""

    name: str
    points: Points

    def moved(self, by: Affine) -> "Label":
        return Label(self.name, by(self.points))


@dataclass(frozen=True, slots=True)
class Unread:
    """Something that cannot be read, such as "a REGION (handle 2F)", and what to do about it."""

    layer: str
    what: str
    points: Points = field(default_factory=lambda: np.zeros(0, dtype=complex), compare=False)
    """Points whose convex hull holds it. Without any, it may be anywhere."""
    advice: str = "Explode it in your CAD program, or move it to another layer."
    is_guess: bool = False
    """Whether it was read after all, in a way that `what` tells and that may not be meant."""

    def moved(self, by: Affine, layer: str | None = None) -> "Unread":
        return replace(self, layer=layer or self.layer, points=by(self.points))


def text_labels(text: str, place: complex) -> list[Label]:
    """Make a label of a text, if it names an inlet or an outlet."""
    return [Label(text, np.array([place]))] if role_of(text) else []


def shape_labels(name: str, graphics: Iterable[Graphic]) -> list[Label]:
    """Label the shapes of a layer, block or group, if its name is an inlet's or an outlet's."""
    if not role_of(name):
        return []
    return [Label(name, curve.points) for graphic in graphics for curve in graphic.curves]


@lru_cache(4096)
def layer_name(stated: str) -> str:
    """Spell a layer's name so that a case file can hold it.

    A byte that could not be decoded becomes its number, and a control character a space.
    """
    text = re.sub(r"[\ud800-\udfff]", lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", stated)
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    return text if text.strip() else "0"


@dataclass
class Sheet:
    graphics: list[Graphic] = field(default_factory=list)
    unit: float | None = None
    """The unit that the file states, in metres."""
    has_mixed_units: bool = False
    """Whether the sheet joins files that state different units."""
    texts: Counter[str] = field(default_factory=Counter)
    """The number of labels, dimensions and pictures on each layer."""
    labels: list[Label] = field(default_factory=list)
    """The texts, blocks, cells and groups that are named as inlets or outlets."""
    hidden: set[str] = field(default_factory=set)
    """The layers that are switched off."""
    unreadable: list[Unread] = field(default_factory=list)
    repairs: list[tuple[str, Repair]] = field(default_factory=list)
    """The repairs made while reading, each with its layer."""
    pixels: float | None = None
    """The number of its page's pixels in a unit, if it is an SVG."""

    @property
    def layers(self) -> Counter[str]:
        """The name of every layer, with the number of graphics on it."""
        found = Counter(dict.fromkeys([*self.texts, *(each.layer for each in self.unreadable)], 0))
        found.update(graphic.layer for graphic in self.graphics)
        return found
