"""A sharper error floor for the outlets' CV, which only the fluid between the outlets can change.

A filter or an array upstream may hold most of a chip's error, and has no part in the split.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.hydraulics import UNEVEN_SHARE
from microfem.metrics.readings import ROUND_OFF, Reading, Readings

OUTLET_CV = ("outlet_cv",)


@dataclass(frozen=True)
class Split:
    cv: Reading
    resistances: Floats
    """Between each pair of outlets, in creeping flow with every other port shut."""

    @classmethod
    def of(cls, readings: Readings, ports: list[str], conductance: Floats) -> Self | None:
        """None unless one inlet feeds several outlets."""
        flows = np.array([r.value for n in ports if (r := readings["ports", n, "flow_rate"])])
        outlets = np.flatnonzero(flows < -ROUND_OFF * abs(flows).max())
        if not (cv := readings.get(OUTLET_CV)) or len(outlets) != len(ports) - 1:
            return None
        own = np.linalg.inv(conductance[np.ix_(outlets, outlets)])
        between = np.add.outer(np.diag(own), np.diag(own)) - own - own.T
        return cls(cv, between[np.triu_indices(len(own), 1)])

    def relief(self, coarse: Self) -> float:
        """By how much the floor from the whole field overstates the error."""
        if self.resistances.shape != coarse.resistances.shape:
            return 0.0
        unsettled = float(abs(coarse.resistances / self.resistances - 1).max())
        floor = unsettled * min(UNEVEN_SHARE + self.cv.value, 1)
        return max(self.cv.unsettled - max(floor, abs(self.cv.value - coarse.cv.value)), 0)
