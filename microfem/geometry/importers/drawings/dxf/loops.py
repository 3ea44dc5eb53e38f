"""Closing the edges of a boundary into loops, in whatever order and sense they are listed."""

import numpy as np

from microfem.geometry.importers.drawings.sheet import Curve

_MEETING = 1e-4
"""The share of a boundary's size within which two ends meet."""


def backwards(curve: Curve) -> Curve:
    return Curve(curve.points[::-1], -curve.sweeps[::-1])


def loops_of(edges: list[Curve]) -> tuple[list[Curve], bool]:
    """Join the edges into closed curves, and tell whether that took bridging a gap."""
    if not edges:
        return [], False
    points = np.concatenate([edge.points for edge in edges])
    reach = _MEETING * abs(points - points[0]).max()
    ends = np.array([edge.points[[0, -1]] for edge in edges])
    if abs(np.roll(ends[:, 0], -1) - ends[:, 1]).max() <= reach:
        return [Curve.joined(edges, closed=True)], False
    chains, is_free, widest = [[edges[0]]], np.arange(len(edges)) > 0, 0.0
    while True:
        first, last = chains[-1][0].points[0], chains[-1][-1].points[-1]
        gaps = np.where(is_free[:, None], abs(ends - last), np.inf)
        k, side = np.unravel_index(gaps.argmin(), gaps.shape)
        closing = abs(last - first)
        widest = max(widest, min(closing, gaps[k, side]))
        if not is_free.any():
            return [Curve.joined(each, closed=True) for each in chains], bool(widest > reach)
        if closing < gaps[k, side]:
            chains.append([])
        chains[-1].append(backwards(edges[k]) if side else edges[k])
        is_free[k] = False
