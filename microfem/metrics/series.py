"""Results in time: their errors, their extremes, and their answer to a sinusoidal drive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.case.waveforms import Sinusoid
from microfem.metrics.readings import ROUND_OFF, Columns, Key, Reading, Readings, with_error

_RATIOS = ("resistance", "mass_imbalance", "mean_residence_time", "outlet_cv", "reynolds")
_RATIOS_OF_PARTS = ("speed_cv", "speed_range", "share", "reynolds")


@dataclass(frozen=True)
class Curve:
    """One result at every sample."""

    values: Floats
    unit: str
    scale: float
    yardstick: float | None

    def errors(self, coarse: "Curve", floor: float) -> Floats:
        """The change from the level before, held over its zero crossings.

        At the end the flow may be steady, with a change that vanishes by chance: hence `floor`.
        """
        change = np.pad(abs(self.values - coarse.values), 3, mode="edge")
        if change.max() < ROUND_OFF * self.scale / 10:
            floor = 0
        held = np.lib.stride_tricks.sliding_window_view(change, 7).max(axis=1)
        tail = np.linspace(0, 1, len(held)) > 0.9
        return np.asarray(np.maximum(held, floor * tail) + ROUND_OFF * self.scale)

    def share(self, errors: Floats) -> float:
        """The least tolerance that these errors would meet."""
        sizes = np.maximum(self.yardstick or math.inf, abs(self.values - np.median(self.values)))
        return float((errors / sizes).max())


@dataclass(frozen=True)
class Series:
    times: Floats
    curves: dict[Key, Curve]

    @classmethod
    def of(cls, times: Floats, rows: Sequence[Readings]) -> Self:
        """Ratios are left out, as they have no meaning when the flow passes through rest."""
        curves = {}
        for key in rows[-1]:
            column = [reading for row in rows if (reading := row.get(key))]
            if (
                len(column) == len(rows)
                and key[0] not in _RATIOS
                and key[-1] not in _RATIOS_OF_PARTS
            ):
                scale, yardstick = (
                    usual([size or 0 for size in sizes])
                    for sizes in ([r.scale for r in column], [r.yardstick for r in column])
                )
                values = np.array([reading.value for reading in column])
                curves[key] = Curve(values, column[0].unit, scale, yardstick or None)
        return cls(times, curves)

    def statistics(self, case: Case, errors: dict[Key, Floats]) -> Readings:
        """Under `time`. Each one's `unsettled` is its error."""
        readings: Readings = {}
        wave = sinusoid_of(case)
        for key, curve in self.curves.items():
            error = errors.get(key, np.zeros_like(self.times))
            for name, sign in (("maximum", 1), ("minimum", -1)):
                k, rise, between = _summit(self.times, sign * curve.values)
                value, doubt = curve.values[k] + sign * rise, error[k] + between
                readings["time", name, *key] = Reading(
                    float(value), curve.unit, curve.scale, float(doubt)
                )
            if wave and (last := self._period(wave, 0)).sum() >= 8:
                mean, phasor = _harmonic(self.times[last], curve.values[last], wave)
                doubt = float(error[last].max())
                readings["time", "mean", *key] = Reading(mean, curve.unit, curve.scale, doubt)
                readings["time", "amplitude", *key] = Reading(
                    abs(phasor), curve.unit, curve.scale, doubt
                )
                lag = Reading(-float(np.angle(phasor)), "rad", 1, doubt / (abs(phasor) or 1))
                readings["time", "lag", *key] = lag if abs(phasor) > 3 * doubt else None
        return readings

    def table(self, case: Case, errors: dict[Key, Floats]) -> Columns:
        table: Columns = {"time [s]": self.times}
        for key, curve in self.curves.items():
            error = errors.get(key, np.full_like(curve.values, np.nan))
            table |= with_error(".".join(key), case.unit_of(curve.unit), curve.values, error)
        return table

    def warnings(self, case: Case) -> list[str]:
        unsettled = (
            "The flow has not settled into its cycle, so its amplitudes and lags are those "
            "of the last period only. Lengthen time.duration."
        )
        return [unsettled] * ((self._drift(case) or 0) > case.solver.tolerance)

    def _drift(self, case: Case) -> float | None:
        """From one period to the last, as a tolerance. None without a sinusoid."""
        if not (wave := sinusoid_of(case)):
            return None
        periods = self._period(wave, 0), self._period(wave, 1)
        if min(period.sum() for period in periods) < 8:
            return math.inf if periods[0].any() else None
        drifts = [0.0]
        for curve in self.curves.values():
            if curve.yardstick:
                fits = [
                    _harmonic(self.times[period], curve.values[period], wave) for period in periods
                ]
                drifts.append(float(abs(np.diff(fits, axis=0)).max()) / curve.yardstick)
        return max(drifts)

    def _period(self, wave: Sinusoid, back: int) -> np.ndarray:
        ago = (self.times[-1] - self.times) / wave.cycle + 1e-9
        whole = self.times[-1] / wave.cycle + 1e-9 >= back + 1
        return np.asarray((np.floor(ago) == back) & whole)


def sinusoid_of(case: Case) -> Sinusoid | None:
    """The first among the drives."""
    return next((p.drive for p in case.ports.values() if isinstance(p.drive, Sinusoid)), None)


def usual(sizes: Sequence[Any]) -> float:
    """A pump that starts at once makes a spike, which is little measure of the rest."""
    return max(float(np.quantile(sizes, 0.9)), 0.05 * float(max(sizes)))


def _summit(times: Floats, values: Floats) -> tuple[int, float, float]:
    """The highest sample, how far the curve rises above it, and the doubt in that."""
    k = int(values.argmax())
    if not 0 < k < len(values) - 1:
        return k, 0.0, 0.0
    bends = np.diff(np.diff(values) / np.diff(times)) / (times[2:] - times[:-2])
    before = times[k] - times[k - 1]
    slope = (values[k] - values[k - 1]) / before + bends[k - 1] * before
    rise = float(-(slope**2) / (4 * bends[k - 1])) if bends[k - 1] < 0 else 0.0
    even = math.isclose(before, times[k + 1] - times[k], rel_tol=1e-6)
    if even and bends[max(k - 2, 0) : k + 1].max() < bends[k - 1] / 2:
        return k, rise, rise / 4
    # At a corner a parabola would overshoot. Uneven samples mean a table's row, which is the peak.
    return k, 0.0, even * min(rise, float(abs(np.diff(values[k - 1 : k + 2])).min()))


def _harmonic(times: Floats, values: Floats, wave: Sinusoid) -> tuple[float, complex]:
    """The mean, and the fundamental as a phasor relative to the drive."""
    angles = np.outer(2 * np.pi * times / wave.cycle + wave.phase, [1, 2, 3])
    basis = np.column_stack([np.ones_like(times), np.sin(angles), np.cos(angles)])
    fit = np.linalg.lstsq(basis, values)[0]
    return float(fit[0]), complex(fit[1], fit[4]) * math.copysign(1, wave.amplitude)
