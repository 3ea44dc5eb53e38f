"""The area that an SVG's pen covers, with its caps, joins and dashes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Points, as_xy
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.importers.drawings.svg.figures import Subpath
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import UnappliedError, share, words

_CAPS = {"butt": "flat", "round": "round", "square": "square"}
_JOINS = {"miter": "mitre", "miter-clip": "mitre", "round": "round", "bevel": "bevel"}
_MOST_DASHES = 100_000
_NUDGE = 1e-9
"""A length that gives a line a direction and two ends, as a share of its size."""


@dataclass(frozen=True)
class SvgPen:
    width: float
    cap: str
    join: str
    limit: float
    """The longest mitre, as a multiple of the width."""
    dashes: list[float]
    """The lengths of dashes and gaps in turn. A solid line has none."""
    offset: float

    @classmethod
    def of(cls, scope: SvgScope) -> Self:
        style, ruler = scope.style, scope.ruler
        cap, join = style["stroke-linecap"], style["stroke-linejoin"]
        if cap not in _CAPS or join not in _JOINS:
            raise UnappliedError(f"a stroke of '{cap:.20}' caps and '{join:.20}' joins")
        limit = given if (given := share(style["stroke-miterlimit"])) >= 1 else 4
        width, offset = ruler(style["stroke-width"]), ruler(style["stroke-dashoffset"])
        if width < 0:
            raise UnappliedError("a stroke of negative width")
        return cls(width, cap, join, limit, dashes_of(scope), offset)

    def area(self, subpaths: list[Subpath], stated_length: float = 0) -> shapely.Geometry:
        """Stroke the subpaths. Dashes are measured as if they had the `stated_length`, if any."""
        lines = [(_distinct(points_of(each.curve.line)), each.is_closed) for each in subpaths]
        if self.dashes:
            length = sum(abs(np.diff(points)).sum() for points, _ in lines)
            scale = length / stated_length if length and stated_length > 0 else 1
            lines = [dash for line in lines for dash in self._dashed(*line, scale)]
        return shapely.union_all([self._along(*line) for line in lines])

    def _dashed(self, points: Points, is_closed: bool, scale: float) -> list[tuple[Points, bool]]:
        runs = np.append(0, np.cumsum(abs(np.diff(points))))
        marks, length = scale * np.cumsum([0, *self.dashes]), runs[-1]
        if length > _MOST_DASHES * marks[-1] / len(self.dashes):
            raise UnappliedError(f"more than {_MOST_DASHES // 2:,} dashes")
        starts = np.arange(-(scale * self.offset % marks[-1]), length + marks[-1], marks[-1])
        spans = (starts[:, None] + marks[:-1]).reshape(-1, 2)
        spans = spans[((spans[:, 1] > 0) | (spans[:, 0] == 0)) & (spans[:, 0] < length)]
        found = [_between(points, runs, *span) for span in spans.clip(0, length)]
        if is_closed and len(spans) and spans[0, 0] <= 0 and spans[-1, 1] >= length:
            if len(found) == 1:
                return [(points, True)]
            found = [np.append(found[-1], found[0][1:]), *found[1:-1]]
        return [(each, False) for each in found]

    def _along(self, points: Points, is_closed: bool) -> shapely.Geometry:
        """Stroke one line. A mitre over the limit is a bevel, which GEOS would only shorten."""
        points = points if is_closed else _opened(points)
        chords = np.diff(points, prepend=points[-2:-1] if is_closed else points[:0])
        halves = np.cos(np.angle(chords[1:] * chords[:-1].conj()) / 2)
        sharp = np.flatnonzero(halves * self.limit < 1) + (not is_closed)
        if self.join != "miter" or not len(sharp):
            return self._buffer(points, self.cap, self.join)
        if is_closed:
            twice, cuts = np.append(points[:-1], points), [*sharp, sharp[0] + len(points) - 1]
        else:
            twice, cuts = points, [0, *sharp, len(points) - 1]
        runs = [_opened(twice[a : b + 1]) for a, b in pairwise(cuts) if b - a > 1]
        mitred = [self._buffer(run, "butt", "miter") for run in runs]
        return shapely.union_all([self._buffer(points, self.cap, "bevel"), *mitred])

    def _buffer(self, points: Points, cap: str, join: str) -> shapely.Geometry:
        line = (shapely.LineString if len(points) > 1 else shapely.MultiPoint)(as_xy(points))
        style = {"cap_style": _CAPS[cap], "join_style": _JOINS[join], "mitre_limit": self.limit}
        return line.buffer(self.width / 2, quad_segs=90, **style)


def dashes_of(scope: SvgScope) -> list[float]:
    """List the lengths of dashes and gaps in turn, unless the line is solid."""
    if not scope.has("stroke-dasharray"):
        return []
    found = [scope.ruler(each) for each in words(scope.style["stroke-dasharray"])]
    found *= 1 + len(found) % 2
    return found if any(found[1::2]) and min(found) >= 0 else []


def _distinct(points: Points) -> Points:
    """Drop each point that the next repeats, to within rounding, but keep both ends exact."""
    kept = points[np.append(abs(np.diff(points)) > 1e-13 * abs(points).max(), True)]
    kept[0] = points[0]
    return np.asarray(kept)


def _opened(points: Points) -> Points:
    """Carry a line's end just past its start if they meet, since GEOS would join them."""
    if len(points) < 3 or points[0] != points[-1]:
        return points
    step = points[-1] - points[-2]
    return np.append(points[:-1], points[-1] + _NUDGE * abs(points).max() * step / abs(step))


def _between(points: Points, runs: Floats, start: float, stop: float) -> Points:
    """Cut out the part of a line between two distances along it."""
    slack = _NUDGE * runs[-1]
    first, last = np.searchsorted(runs, [start + slack, stop - slack])
    ends = np.interp([start, max(stop, start + slack)], runs, points)
    return np.concatenate([ends[:1], points[first:last], ends[1:]])
