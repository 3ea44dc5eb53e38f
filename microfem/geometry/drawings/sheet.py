"""What a drawing holds, whatever its format. Lengths are in the drawing's own unit."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
import shapely

from microfem.arrays import Floats, Points, as_xy, count_off
from microfem.errors import InputError

MOST_FIGURES, MOST_VERTICES, MOST_NESTING = 1_000_000, 20_000_000, 64
"""Once blocks and cells are expanded."""
LARGEST_FILE = 1_000_000_000
WHITE = 0xFFFFFF
FINE_STEP = math.radians(1)

type Fill = Literal["evenodd", "nonzero"]


@dataclass(frozen=True, slots=True)
class Affine:
    """z goes to a z + b conj(z) + c."""

    a: complex = 1
    b: complex = 0
    c: complex = 0

    @classmethod
    def of_axes(cls, x: complex, y: complex, origin: complex) -> Self:
        return cls((x - 1j * y) / 2, (x + 1j * y) / 2, origin)


@dataclass(frozen=True, slots=True)
class Curve:
    """Lines and circular arcs. A closed one ends with its first point."""

    points: Points
    sweeps: Floats

    @classmethod
    def through(cls, points: Points | list[complex], *, closed: bool = False) -> Self:
        points = np.asarray(points, dtype=complex)
        points = np.append(points, points[:1]) if closed else points
        return cls(points, np.zeros(max(len(points) - 1, 0)))

    @classmethod
    def arc(cls, centre: complex, radius: float, start: float, sweep: float) -> Self:
        """Cut at the axes, so that arcs of one circle share their points."""
        if abs(sweep) > 2 * math.pi - 1e-9:
            way = 1 if sweep > 0 else -1
            return cls(centre + radius * _AXES[::way], _QUARTERS * way)
        low, high = sorted((start / (math.pi / 2), (start + sweep) / (math.pi / 2)))
        inner = range(math.ceil(low + 0.01), math.floor(high - 0.01) + 1)
        angles = np.array([low, *inner, high])[:: 1 if sweep > 0 else -1] * (math.pi / 2)
        return cls(centre + radius * np.exp(1j * angles), np.diff(angles))

    @classmethod
    def joined(cls, curves: list[Self], *, closed: bool = False) -> Self:
        """By straight lines, which have no length where the ends meet."""
        points = np.concatenate([*(c.points for c in curves), curves[0].points[:closed]])
        sweeps = np.concatenate([np.append(c.sweeps, 0) for c in curves])
        return cls(points, sweeps[: len(points) - 1])

    def moved(self, by: Affine) -> "Curve":
        curve, least = self, min(abs(by.a), abs(by.b))
        if least > 1e-9 * max(abs(by.a), abs(by.b)) and self.sweeps.any():
            curve = Curve.through(flattened([self], 0, FINE_STEP)[0])
        points = by.a * curve.points + by.b * curve.points.conj() + by.c
        return Curve(points, curve.sweeps if abs(by.a) > abs(by.b) else -curve.sweeps)


_AXES, _QUARTERS = np.array([1, 1j, -1, -1j, 1]), np.full(4, math.pi / 2)


def flattened(curves: list[Curve], sagitta: float, finest: float) -> tuple[Points, np.ndarray]:
    """The points of chords along the curves, and the curve of each.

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
    return np.insert(points, arcs[arc] + 1, inner), np.insert(
        owners, arcs[arc] + 1, owners[arcs][arc]
    )


@dataclass(frozen=True, slots=True)
class Figure:
    """One curve, or with a `fill` the area that its curves bound."""

    layer: str
    curves: tuple[Curve, ...]
    fill: Fill | None = None
    colour: int = 0
    """Of the fill, as RGB."""

    @classmethod
    def stroked(cls, layer: str, curve: Curve, width: float, **style: str) -> Self:
        """The area under a pen, with the styles of Shapely's buffer."""
        line = shapely.linestrings(as_xy(flattened([curve], 0, FINE_STEP)[0]))
        style = {"cap_style": "flat", "join_style": "mitre", **style}
        rings = shapely.get_rings(shapely.get_parts(line.buffer(width / 2, quad_segs=30, **style)))
        return cls(layer, tuple(Curve.through(points_of(ring)) for ring in rings), "evenodd")

    def moved(self, by: Affine, layer: str | None = None) -> "Figure":
        curves = tuple(curve.moved(by) for curve in self.curves)
        return replace(self, layer=layer or self.layer, curves=curves)


def points_of(geometry: shapely.Geometry) -> Points:
    return np.asarray(shapely.get_coordinates(geometry) @ [1, 1j])


@dataclass(frozen=True)
class Repair:
    what: str
    size: float
    place: complex


@dataclass
class Sheet:
    figures: list[Figure] = field(default_factory=list)
    unit: float | None = None
    """In metres, as the file states it."""
    has_mixed_units: bool = False
    """Whether it joins files that state different ones."""
    texts: Counter[str] = field(default_factory=Counter)
    """Labels, dimensions and pictures, by layer."""
    hidden: set[str] = field(default_factory=set)
    """Layers that are switched off."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The first such entity on each layer."""
    repairs: list[tuple[str, Repair]] = field(default_factory=list)
    """With their layers."""

    @property
    def layers(self) -> Counter[str]:
        """With the number of figures on each."""
        found = Counter(dict.fromkeys([*self.texts, *self.unreadable], 0))
        found.update(figure.layer for figure in self.figures)
        return found


def check_expansion(path: Path, figures: float, vertices: float = 0, nesting: int = 0) -> None:
    if nesting > MOST_NESTING:
        raise InputError(
            f"{path}: has a block or cell that contains itself, or that nests more than "
            f"{MOST_NESTING} deep. Flatten the device, and save it alone."
        )
    if figures > MOST_FIGURES or vertices > MOST_VERTICES:
        raise InputError(
            f"{path}: expands beyond the limit of {MOST_FIGURES:,} shapes or {MOST_VERTICES:,} "
            "vertices. Save one device in a file of its own."
        )


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE or not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is not a file of at most {LARGEST_FILE / 1e9:g} GB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if not data:
        raise InputError(f"{path}: is empty. Export it again.")
    return data


def cut_short(path: Path) -> InputError:
    return InputError(f"{path}: is cut short or damaged. Copy or export it again.")
