"""All the results of one level, and their errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from microfem.case.pillars import PillarArray
from microfem.metrics.ducts import Developed, duct, entrance, traverse
from microfem.metrics.forces import forces
from microfem.metrics.heating import peak_temperature
from microfem.metrics.hydraulics import flow_shares, hydraulics
from microfem.metrics.integrals import Bulk, Integrals
from microfem.metrics.networks import network, tubing
from microfem.metrics.pillars import pillar_array
from microfem.metrics.points import line, point, profile
from microfem.metrics.probes import region
from microfem.metrics.readings import UNSETTLED_SHARE, Columns, Key, Readings, level_error
from microfem.metrics.recirculation import recirculation
from microfem.metrics.validity import highest_reynolds, validity_warnings
from microfem.models.flow import Flow
from microfem.models.heat import wall_temperatures
from microfem.models.views import SectionView


def instant(
    sums: Integrals, shares: Mapping[str, float], change: Flow | None, unsettled: float
) -> Readings:
    """The results that have meaning at any time."""
    readings = hydraulics(sums, shares, UNSETTLED_SHARE * unsettled)
    if sums.body.stations:
        readings |= network(sums, readings, change, UNSETTLED_SHARE * unsettled)
    if sums.flow.drives.tubing.ports:
        readings |= tubing(sums, readings, UNSETTLED_SHARE * unsettled)
    for name, probe in sums.case.probe.items():
        if probe.center:
            readings |= region(name, sums, change)
        else:
            readings |= (point if probe.at else line)(name, probe, sums, change)
    return readings | forces(sums, change, unsettled)


@dataclass(frozen=True)
class Measurement:
    readings: Readings
    warnings: tuple[str, ...]
    profiles: dict[str, Columns] = field(default_factory=dict)
    """Of the line probes."""
    tables: dict[str, Columns] = field(default_factory=dict)
    """Any others, by their key under `files`."""

    @classmethod
    def of(
        cls,
        flow: Flow,
        change: Flow | None,
        *,
        shares: Mapping[str, float] | None = None,
        developed: Developed | None = None,
    ) -> Self:
        """`change` is the flow less the level before's."""
        sums, case = Integrals.of(flow), flow.drives.case
        unsettled = _relative_size(change, sums) if change else 0.0
        readings = instant(sums, shares or flow_shares(sums), change, unsettled)
        if case.is_duct:
            readings |= duct(sums, readings, change)
        if isinstance(case.geometry, PillarArray):
            readings |= pillar_array(sums, readings)
        if developed:
            readings |= entrance(sums, readings, change, developed)
        if flow.warming:
            wall = max(wall_temperatures(sums.body).values())
            readings |= peak_temperature(flow.warming, change.warming if change else None, wall)
        # Between a floor and a lid, a slow flow does not separate, and the search is costly.
        may_separate = not sums.body.caps or (flow.inertia and highest_reynolds(sums) > 5)
        if may_separate and sums.body.drawing != "solid":
            readings |= recirculation(sums, change)
        warnings = tuple(validity_warnings(sums, readings, unsettled))
        lines = {name: probe for name, probe in case.probe.items() if probe.start}
        profiles = {name: profile(probe, sums, change) for name, probe in lines.items()}
        is_section = isinstance(flow.space.view, SectionView)
        tables = {"traverse": traverse(sums, change)} if is_section else {}
        return cls(readings, warnings, profiles, tables)

    @property
    def unsettled(self) -> float:
        """The least relative error of an integral result."""
        speed = self.readings.get(("mean_speed",))
        return speed.unsettled / speed.scale if speed and speed.scale else 0.0

    def errors(self, coarse: "Measurement") -> dict[Key, float]:
        """Of each result that both levels define."""
        return {
            key: level_error(fine, before)
            for key, fine in self.readings.items()
            if fine and (before := coarse.readings.get(key))
        }

    def differences(self, other: "Measurement") -> dict[Key, float]:
        return {
            key: abs(mine.value - theirs.value)
            for key, mine in self.readings.items()
            if mine and (theirs := other.readings.get(key))
        }

    def worst(self, errors: Mapping[Key, float]) -> tuple[float, Key]:
        """The least tolerance that these errors would meet, and the result that sets it."""
        shares = [
            (errors.get(key, float("inf")) / reading.yardstick, key)
            for key, reading in self.readings.items()
            if reading and reading.yardstick
        ]
        return max(shares, default=(0.0, ()))


def _relative_size(change: Flow, sums: Integrals) -> float:
    """In dissipation, to which integral results answer; in speed, where that is infinite."""
    moved, bulk = Bulk.of(change), sums.bulk
    if sums.body.singular:
        return float((moved.mean_square_speed / (bulk.mean_square_speed or 1)) ** 0.5)
    return moved.dissipation / (bulk.dissipation or 1)
