"""How far a result's true worst case may lie beyond the worst that was solved."""

from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats

_RUNNER_UP = 4
"""The rank of the value whose gap to the best is taken to bound how far a peak between the
places solved may lie beyond the best."""
_NEAR_ZERO = 0.25
"""The share of its range within which a magnitude, such as a CV, may fold at zero unsampled."""


@dataclass(frozen=True)
class Edges:
    """The places at the edges of the inputs' ranges.

    Values come in this order: the centre, each input's two limits, the corners, the samples.
    """

    centre: Floats
    """Each input's share of the way from its low limit to its high one."""
    corners: Floats

    @property
    def count(self) -> int:
        return 1 + 2 * len(self.centre) + len(self.corners)

    def beyond(self, values: Floats, noise: float) -> float:
        """Estimate how far the true maximum exceeds the largest value, ignoring the `noise`."""
        inputs, best = len(self.centre), float(values.max())
        noise += 1e-9 * float(np.abs(values).max())
        steps = (values[1 : 1 + 2 * inputs] - values[0]).reshape(-1, 2)
        at_corners = values[1 + 2 * inputs : self.count]
        margins = [0.0]
        if 0 < len(self.corners) < 2**inputs:
            margins.append(values[0] + np.maximum(steps.max(axis=1), 0).sum() - best)
        is_inside = values[self.count :].max() > values[: self.count].max() + noise
        # A result that only rises or falls with each input, or curves upwards, peaks at a corner.
        if is_inside or not (
            self._is_monotone(steps, at_corners, noise) or self._is_convex(steps, values, noise)
        ):
            margins.append(best - np.sort(values)[-_RUNNER_UP])
        if 0 < -best < _NEAR_ZERO * np.ptp(values):
            margins.append(-best)
        return float(max(margins))

    def _is_monotone(self, steps: Floats, at_corners: Floats, noise: float) -> bool:
        inputs = len(self.centre)
        for k, (low, high) in enumerate(steps):
            rises = np.array([-low, high])
            if len(at_corners) == 2**inputs:
                rises = np.append(rises, np.diff(at_corners.reshape([2] * inputs), axis=k))
            if rises.min() < -noise and rises.max() > noise:
                return False
        return True

    def _is_convex(self, steps: Floats, values: Floats, noise: float) -> bool:
        chords = (1 - self.centre) * steps[:, 0] + self.centre * steps[:, 1]
        at_corners = values[1 + steps.size : self.count]
        if len(at_corners) == 2 ** len(self.centre):
            weights = np.where(self.corners, self.centre, 1 - self.centre).prod(axis=1)
            chords = np.append(chords, weights @ at_corners - values[0])
        return bool(chords.min() >= -noise)
