"""All the results of one level, and their errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from microfem.case.case import Case
from microfem.metrics.forces import forces
from microfem.metrics.hydraulics import hydraulics
from microfem.metrics.integrals import Bulk, Integrals
from microfem.metrics.probes import UNSETTLED_SHARE, probe
from microfem.metrics.readings import Key, Readings, level_error
from microfem.metrics.validity import validity_warnings
from microfem.models.flow import Flow


@dataclass(frozen=True)
class Measurement:
    readings: Readings
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, case: Case, volume: float, flow: Flow, change: Flow | None) -> Self:
        """`change` is the flow less the level before's."""
        sums = Integrals.of(flow)
        energy = Bulk.of(change).dissipation / (sums.bulk.dissipation or 1) if change else 0.0
        readings = hydraulics(case, sums, volume, UNSETTLED_SHARE * energy)
        for name in case.probe:
            readings |= probe(name, sums, change)
        readings |= forces(sums, energy)
        return cls(readings, tuple(validity_warnings(case, sums, energy)))

    def errors(self, coarse: "Measurement") -> dict[Key, float]:
        """Of each result that both levels define."""
        return {
            key: level_error(fine, before)
            for key, fine in self.readings.items()
            if fine and (before := coarse.readings[key])
        }

    def differences(self, other: "Measurement") -> dict[Key, float]:
        return {
            key: abs(mine.value - theirs.value)
            for key, mine in self.readings.items()
            if mine and (theirs := other.readings[key])
        }

    def worst(self, errors: Mapping[Key, float]) -> tuple[float, Key]:
        """The least tolerance that these errors would meet, and the result that sets it."""
        shares = [
            (errors.get(key, float("inf")) / reading.yardstick, key)
            for key, reading in self.readings.items()
            if reading and reading.yardstick
        ]
        return max(shares, default=(0.0, ()))
