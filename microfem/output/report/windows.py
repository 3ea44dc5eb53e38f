"""How a chip is laid out on a page, at its true aspect."""

import math
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Mask
from microfem.output.maps.sheets import Triangulation

_ROW, _LONGEST_ROW, _MOST_ROWS, _PARTS = 14, 22, 5, 4
"""A row's usual and largest length over its height."""
UPRIGHT = 1.7
"""The height over width beyond which a chip is laid on its side."""


@dataclass(frozen=True)
class Window:
    low: Floats
    high: Floats
    margin: float
    """The margin round what the window shows."""

    @property
    def size(self) -> Floats:
        return np.asarray(self.high - self.low)

    def shares(self, points: Floats) -> Floats:
        """Return each point's share of the way across and up the window."""
        return np.asarray((points - self.low) / self.size)

    def meets(self, corners: Floats) -> Mask:
        """Tell which shapes reach the window in x, from `corners` by shape, corner and axis."""
        x = corners[..., 0]
        return np.asarray((x.max(axis=1) >= self.low[0]) & (x.min(axis=1) <= self.high[0]))


def windows(sheet: Triangulation) -> tuple[list[Window], bool]:
    """Cut a sheet into rows of one scale, and tell whether they show it whole.

    A very long chip shows its two ends, and the parts between in which the mesh is finest.
    """
    low, high = sheet.points.min(axis=0), sheet.points.max(axis=0)
    length, height = high - low
    is_whole = bool(length <= _MOST_ROWS * _LONGEST_ROW * height)
    count = math.ceil(length / height / _ROW - 0.3) or 1
    count = min(count, _MOST_ROWS) if is_whole else count
    span, margin = length / count, 0.006 * max(length / count, height)
    chosen = list(range(count)) if is_whole else _busiest(sheet, low[0], span, count)
    return [
        Window(
            np.array([low[0] + k * span, low[1]]) - margin,
            np.array([low[0] + (k + 1) * span, high[1]]) + margin,
            margin,
        )
        for k in chosen
    ], is_whole


def _busiest(sheet: Triangulation, start: float, span: float, count: int) -> list[int]:
    slot_of_point = ((sheet.points[:, 0] - start) // span).astype(int)
    slots, counts = np.unique(slot_of_point, return_counts=True)
    inner = (slots > 0) & (slots < count - 1) & (counts > 1.5 * np.median(counts))
    found = slots[inner][np.argsort(-counts[inner])][: _PARTS - 2].tolist()
    return sorted({0, *(found or [count // 2]), count - 1})


def round_length(most: float) -> float:
    """Round a length down to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(step * decade for step in (1, 2, 5) if step * decade <= most * (1 + 1e-9))
