"""The cells of a GDSII or OASIS file, before any is placed in another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from microfem.arrays import Ints, Points
from microfem.geometry.importers.drawings.sheet import Affine, Curve, Graphic, Unread


class Repetition(NamedTuple):
    """The copies of an element, which can be counted before they are listed."""

    size: int
    offsets: Callable[[], Points]


class GdsPath(NamedTuple):
    layer: str
    spine: Points
    width: float
    ends: str | tuple[float, float]
    """Either "round" or "square", or the lengths by which flat ends are extended."""
    is_absolute: bool = False
    """Whether the width stays as it is when its cell is magnified."""
    repetition: Repetition | None = None


class GdsText(NamedTuple):
    layer: str
    text: str
    place: complex
    repetition: Repetition | None = None


class Pose(NamedTuple):
    """A placed cell is mirrored in the x axis, then magnified and turned."""

    magnification: float = 1
    turn: complex = 1
    mirrored: bool = False
    has_absolute_size: bool = False
    has_absolute_angle: bool = False

    @property
    def is_absolute(self) -> bool:
        return self.has_absolute_size or self.has_absolute_angle

    @property
    def affine(self) -> Affine:
        factor = self.magnification * self.turn
        return Affine(0, factor) if self.mirrored else Affine(factor)

    def within(self, outer: "Pose") -> "Pose":
        """Find the relative pose that has this effect in a cell that is itself placed so."""
        size = self.magnification / (outer.magnification if self.has_absolute_size else 1)
        turn = outer.seen(self.turn / outer.turn) if self.has_absolute_angle else self.turn
        return Pose(size, turn, self.mirrored)

    def then(self, outer: "Pose") -> "Pose":
        """Compose two relative poses."""
        size, turn = self.magnification * outer.magnification, outer.turn * outer.seen(self.turn)
        return Pose(size, turn, self.mirrored != outer.mirrored)

    def seen(self, turn: complex) -> complex:
        return turn.conjugate() if self.mirrored else turn


class GdsReference(NamedTuple):
    cell: str
    pose: Pose
    origin: complex
    repetition: Repetition | None = None


@dataclass
class GdsCell:
    name: str
    fills: list[Graphic] = field(default_factory=list)
    repeated_fills: list[tuple[Graphic, Repetition]] = field(default_factory=list)
    paths: list[GdsPath] = field(default_factory=list)
    references: list[GdsReference] = field(default_factory=list)
    texts: list[GdsText] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)


@dataclass(frozen=True)
class GdsLibrary:
    cells: dict[str, GdsCell]
    unit: float
    """The unit of the coordinates, in metres."""
    doubled: set[str]
    """The names that belong to several cells, which may differ."""


def filled_polygons(layers: Sequence[str], corners: Points, counts: Ints) -> list[Graphic]:
    """Make polygons of so many of the corners each, and close those that are open."""
    ends = np.cumsum(counts)
    is_open = corners[ends - counts] != corners[ends - 1]
    curves = Curve.many(corners, np.zeros(len(corners)), counts, is_open)
    return [Graphic(layer, (c,), "nonzero") for layer, c in zip(layers, curves, strict=True)]
