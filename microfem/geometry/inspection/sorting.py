"""Telling ports from the bumps, chambers and dead ends that look like them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from microfem.arrays import Floats, Ints
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.inspection.findings import LikelyPort
from microfem.geometry.inspection.skeleton import Skeleton
from microfem.geometry.ports import CORNER

_MANY = 8
"""The number of equal pads or ends from which they may be chambers."""


def are_bumps(ports: Sequence[LikelyPort], skeleton: Skeleton) -> bool:
    """Tell whether these are only the bumps of a ragged outline.

    Those come in every size, and are a great many, or few of them end a channel.
    """
    odd = _alike(np.array([port.width for port in ports])) <= max(1, len(ports) / 4)
    chords = np.diff(points_of(skeleton.rings[0]))
    notches = (np.angle(chords * np.roll(chords, 1).conj()) < -CORNER).sum()
    if odd.sum() <= len(ports) / 2 or notches < 2 * len(ports) + _MANY:
        return False
    tried = ports[:: len(ports) // _MANY + 1]
    return int(odd.sum()) > 2 * _MANY or 3 * sum(
        _ends_a_channel(port, skeleton) for port in tried
    ) < len(tried)


def _ends_a_channel(port: LikelyPort, skeleton: Skeleton) -> bool:
    """Tell whether the way out of a port soon keeps one width for longer than it is wide."""
    out = skeleton.distances([skeleton.disc_at(port.spot)])
    far = int(np.where(np.isfinite(out), out, 0).argmax())
    is_on_way = out + skeleton.distances([far]) < out[far] * (1 + 1e-9)
    along = out[skeleton.links].min(axis=1)
    gaps = np.flatnonzero(is_on_way[skeleton.links].all(axis=1) & (along < 8 * port.width))
    gaps = gaps[np.argsort(along[gaps])]
    # Every other gap of a channel may lie aslant.
    gaps = gaps[skeleton.widths[gaps] < 1.03 * minimum_filter1d(skeleton.widths[gaps], 3)]
    widths, places = skeleton.widths[gaps], skeleton.walls.points[skeleton.banks[gaps]].mean(axis=1)
    runs = np.split(np.arange(len(gaps)), np.flatnonzero(abs(np.diff(np.log(widths))) > 0.03) + 1)
    return any(
        abs(places[run[-1]] - places[run[0]]) > max(widths[run[0]], port.width / 3)
        for run in runs
        if len(run) > 2
    )


def with_dead_ends(ports: Sequence[LikelyPort], skeleton: Skeleton) -> list[LikelyPort]:
    """Mark the lesser ports that lie between the main ones.

    They are rows of small chambers, slivers, and plain ends where the device has pads.
    """
    if len(ports) < 3:
        return list(ports)
    widths = np.array([port.width for port in ports])
    is_pad = np.array([port.kind in ("pad", "hole") for port in ports])
    is_lesser = (_alike(widths) >= _MANY) & (widths < 0.7 * widths.max())
    is_lesser |= widths < 0.15 * np.where(is_pad, widths.max(), widths[~is_pad].max(initial=0))
    is_lesser |= ~is_pad & ((is_pad & ~is_lesser).sum() > 1)
    is_lesser &= [port.is_drawn and not port.name for port in ports]
    if not is_lesser.any() or (~is_lesser).sum() < 2:
        return list(ports)
    discs = np.array([skeleton.disc_at(port.spot) for port in ports])
    main = discs[~is_lesser]
    first = skeleton.distances([main[skeleton.distances([main[0]])[main].argmax()]])
    second = skeleton.distances([main[first[main].argmax()]])
    is_dead = is_lesser & (np.maximum(first, second)[discs] < first[main].max())
    return [
        replace(port, is_dead_end=bool(dead)) for port, dead in zip(ports, is_dead, strict=True)
    ]


def _alike(widths: Floats) -> Ints:
    ordered = np.sort(widths)
    return np.searchsorted(ordered, 1.02 * widths) - np.searchsorted(ordered, widths / 1.02)
