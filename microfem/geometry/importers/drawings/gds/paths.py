"""The area that a path covers, with its corners as KLayout draws them."""

import math

import numpy as np

from microfem.arrays import Points
from microfem.geometry.importers.drawings.gds.cells import GdsPath
from microfem.geometry.importers.drawings.sheet import Curve, Graphic


def path_fill(path: GdsPath, width: float) -> Graphic:
    """Outline a path at this width. One that covers nothing becomes an empty shape."""
    spine, half = _corners(path.spine), width / 2
    ways = np.diff(spine) if len(spine) > 1 else np.ones(1, dtype=complex)
    first, last = ways[0] / abs(ways[0]), ways[-1] / abs(ways[-1])
    if not width:
        return Graphic(path.layer, (Curve.through(spine[:1]),), "nonzero")
    if path.ends == "round" and len(spine) == 1:
        return Graphic(path.layer, (Curve.arc(spine[0], half, 0, 2 * math.pi),), "nonzero")
    if path.ends == "round":
        start, end = (
            Curve.arc(centre, half, float(np.angle(way)) - math.pi / 2, math.pi)
            for centre, way in ((spine[0], -first), (spine[-1], last))
        )
    else:
        before, after = (half, half) if isinstance(path.ends, str) else path.ends
        start, end = (
            Curve.through([centre + way * (reach - 1j * half), centre + way * (reach + 1j * half)])
            for centre, way, reach in ((spine[0], -first, before), (spine[-1], last, after))
        )
    parts = [start, end]
    if len(spine) > 2:
        parts = [start, _right_side(spine, half), end, _right_side(spine[::-1], half)]
    return Graphic(path.layer, (Curve.joined(parts, closed=True),), "nonzero")


def _corners(spine: Points) -> Points:
    """Drop the points that repeat, or that the path runs straight through."""
    spine = spine[np.append(True, spine[1:] != spine[:-1])]
    if len(spine) < 3:
        return np.asarray(spine)
    turns = (spine[2:] - spine[1:-1]) / (spine[1:-1] - spine[:-2])
    return np.asarray(spine[np.concatenate([[True], abs(np.angle(turns)) > 1e-9, [True]])])


def _right_side(spine: Points, half: float) -> Curve:
    """Trace the right side of a path from its first corner to its last.

    A corner is mitred. If it is acute, its outside is cut off half a width beyond the spine's
    point. If the mitre of its inside would overshoot a segment, the side goes through that point.
    """
    steps = np.diff(spine)
    lengths, centres = abs(steps), spine[1:-1]
    into, out = (steps / lengths)[:-1], (steps / lengths)[1:]
    turns = np.angle(out / into)
    turns[abs(turns) > math.pi - 1e-9] = math.pi
    mitres = half * np.tan(turns / 2)
    is_cut = mitres > half * (1 + 1e-9)
    is_looped = -mitres > half + np.minimum(lengths[:-1], lengths[1:])
    reach = np.where(is_looped, 0, np.minimum(mitres, half))
    points = [centres + into * (reach - 1j * half), centres, centres - out * (reach + 1j * half)]
    kept = [np.ones_like(is_cut), is_looped, is_cut | is_looped]
    return Curve.through(np.column_stack(points)[np.column_stack(kept)])
