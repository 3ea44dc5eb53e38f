"""A creeping flow's results at another strength or viscosity, by scaling alone."""

from dataclasses import dataclass, replace
from functools import cached_property

from microfem.metrics.integrals import Bulk, Crossing, Integrals
from microfem.metrics.measure import Measurement
from microfem.metrics.readings import UNSETTLED_SHARE, Columns, Key, Reading, split_header, tidy
from microfem.metrics.validity import validity_warnings
from microfem.models.drives import Drives
from microfem.study.solution import Refined

_POWERS = {
    **dict.fromkeys(("1", "m", "m^2"), (0, 0)),
    **dict.fromkeys(("m/s", "m^3/s"), (1, 0)),
    **dict.fromkeys(("Pa", "N"), (1, 1)),
    "W": (2, 1),
    "s": (-1, 0),
    "Pa s/m^3": (0, 1),
    "m^3/(Pa s)": (0, -1),
}
"""Of the speed and of the viscosity, in a result of each unit."""


@dataclass(frozen=True)
class Creeping:
    """A flow in which inertia is negligible, as it then is in any slower one."""

    refined: Refined

    @cached_property
    def _sums(self) -> Integrals:
        return Integrals.of(self.refined.best.flow)

    def under(self, drives: Drives) -> Refined:
        """The drives must be those of a case with the same `likeness`.

        The error bars keep all that inertia added to them.
        """
        best, old = self.refined.best, self.refined.best.flow.drives
        speed = drives.scales.speed / old.scales.speed
        viscosity = drives.scales.viscosity / old.scales.viscosity
        factors = {unit: speed**a * viscosity**b for unit, (a, b) in _POWERS.items()}

        def scaled_table(table: Columns) -> Columns:
            return {h: column * factors[split_header(h)[1]] for h, column in table.items()}

        def scaled(
            measured: Measurement, errors: dict[Key, float]
        ) -> tuple[Measurement, dict[Key, float]]:
            by = {key: factors[r.unit] for key, r in measured.readings.items() if r}
            by["reynolds",] = drives.density / old.density
            readings = {k: r and _times(r, by[k]) for k, r in measured.readings.items()}
            profiles, tables = (
                {name: scaled_table(table) for name, table in group.items()}
                for group in (measured.profiles, measured.tables)
            )
            errors = {key: error * by[key] for key, error in errors.items()}
            return Measurement(readings, (), profiles, tables), errors

        flow = replace(best.flow, drives=drives)
        found, errors = scaled(best.measurement, best.errors)
        sums = Integrals(flow, *_scaled_sums(self._sums, speed, viscosity))
        warnings = validity_warnings(sums, found.readings, found.unsettled / UNSETTLED_SHARE)
        found = replace(found, warnings=tuple(warnings))
        return replace(
            self.refined,
            best=replace(best, flow=flow, measurement=found, errors=errors),
            conductance=scaled(*self.refined.conductance),
            solves=0,
        )


def _times(reading: Reading, factor: float) -> Reading:
    scaled = reading.times(factor, reading.unit)
    is_given = not reading.scale and reading.unit == "Pa"
    value = tidy(0, scaled.value) if is_given else scaled.value
    return replace(scaled, value=value, yardstick=reading.yardstick and reading.yardstick * factor)


def _scaled_sums(sums: Integrals, u: float, mu: float) -> tuple[Bulk, dict[str, Crossing]]:
    bulk = sums.bulk
    crossings = {
        name: Crossing(
            u * at.inflow,
            u * at.reverse_flow,
            u**2 * at.shear_squared,
            mu * u * at.push,
            mu * u**2 * at.power,
        )
        for name, at in sums.crossings.items()
    }
    speeds = u * bulk.mean_speed, u**2 * bulk.mean_square_speed, u * bulk.peak_speed
    return Bulk(mu * u**2 * bulk.dissipation, *speeds, bulk.volume), crossings
