"""Groups of a tile's copies whose flows are so alike that their mean can stand for them."""

from collections.abc import Iterable

import numpy as np

from microfem.arrays import Floats, Ints, as_xy
from microfem.geometry.chip import Box
from microfem.geometry.tiles.tiling import TileKind

_MOST_GROUPS = 256


def grouped(kind: TileKind, states: Floats, probes: Iterable[Box], share: float) -> Ints:
    """Give each copy a group. The square of a row of `states` is that copy's energy.

    The means lose at most this `share` of the energy, unless that takes too many groups. Each
    mean lies on the same side of each probe's edges as its copies do. One that crosses an edge
    stands alone, and so does the fastest on each side.
    """
    boxes, sides = kind.boxes_at(kind.shifts), [np.zeros(len(states), dtype=int)]
    for box in probes:
        edges = as_xy(np.array([box.low, box.high]))
        low, high = (boxes[:, :, None] > edges).sum(axis=2).swapaxes(0, 1)
        is_off = (high == 0) | (low == 2)
        crosses = (low != high).any(axis=1) & ~is_off.any(axis=1)
        outside = (is_off * (1 + (low == 2))) @ [1, 3]
        sides.append(np.where(crosses, 9 + np.arange(len(states)), outside))
    classes = np.unique(np.column_stack(sides), axis=0, return_inverse=True)[1].ravel()
    order, groups, count = np.argsort(classes, kind="stable"), np.empty_like(classes), 0
    for copies in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        for group in _parted(states, copies, share, has_probes=len(sides) > 1):
            groups[group], count = count, count + 1
    return groups


def lost_share(states: Floats, groups: Ints) -> float:
    """Give the energy that the groups' means lack."""
    sums = np.zeros((groups.max() + 1, states.shape[1]))
    np.add.at(sums, groups, states)
    return float(np.square(states).sum() - np.square(sums).sum(axis=1) @ (1 / np.bincount(groups)))


def _parted(states: Floats, copies: Ints, share: float, *, has_probes: bool) -> list[Ints]:
    """Halve the groups that vary most, across the direction in which they do."""
    energies = np.square(states[copies]).sum(axis=1)
    groups, allowed = [copies], share * energies.sum()
    if has_probes and len(copies) > 1:
        fastest = np.argmax(energies > (1 - 1e-6) * energies.max())
        groups = [copies[[fastest]], np.delete(copies, fastest)]
    while len(groups) < _MOST_GROUPS:
        offsets = [states[group] - states[group].mean(axis=0) for group in groups]
        losses = np.array([np.square(each).sum() for each in offsets])
        if losses.sum() <= allowed:
            break
        halves = []
        for group, own, loss in zip(groups, offsets, losses, strict=True):
            if loss < 0.3 * losses.max():
                halves.append(group)
                continue
            along = own @ np.linalg.eigh(own.T @ own)[1][:, -1]
            # By symmetry, some copies may lie on the mean.
            beyond = (
                along * np.sign(along[np.argmax(abs(along) > 0.3 * abs(along).max())])
                > 0.0137 * along.std()
            )
            halves += [group[beyond], group[~beyond]]
        groups = halves
    return groups
