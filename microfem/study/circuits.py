"""A circuit, solved at once, or refined to its tolerance if it has chips or runs in time."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from microfem.arrays import Floats
from microfem.errors import LimitError, SolveError
from microfem.metrics.circuits import PRECISION, Tally
from microfem.metrics.readings import Key
from microfem.metrics.series import Series
from microfem.metrics.transients import extremes_of, fixed_weights, series_of, settling_time
from microfem.models.circuit import Circuit
from microfem.models.circuit_flow import Moment, Run, steady, transient
from microfem.models.pipes import Sections
from microfem.parallel import Comm, on_root
from microfem.solvers.nodal import State
from microfem.study.budget import GRACE, Budget
from microfem.study.samples import sample_count, sample_times

if TYPE_CHECKING:
    from microfem.study.solution import Solution

_LEVELS = 6
STEP_SHARE = 0.01
"""Of the tolerance: the error allowed in a step of the first level."""


@dataclass(frozen=True)
class CircuitOutcome:
    """What one level gives."""

    circuit: Circuit
    run: Run
    tally: Tally
    has_errors: bool
    series: Series | None = None
    curve_errors: dict[Key, Floats] = field(default_factory=dict)
    settling: tuple[float, float] | None = None
    """With its error."""
    chips: dict[str, "Solution"] = field(default_factory=dict)
    extremes: dict[Key, tuple[float, float]] = field(default_factory=dict)
    """With their errors."""

    @classmethod
    def of(
        cls,
        circuit: Circuit,
        run: Run,
        coarse: "CircuitOutcome | None",
        chips: dict[str, "Solution"],
    ) -> Self:
        last, case = run.moments[-1], circuit.case
        others = [(circuit, last.plus(doubt)) for doubt in run.doubts]
        others += [(coarse.circuit, coarse.run.moments[-1])] if coarse else []
        if not run.trace:
            tally = Tally.of(circuit, last, others)
            return cls(circuit, run, tally, bool(coarse or not circuit.chips), chips=chips)
        series, errors = series_of(circuit, run), {}
        # A relative error in the resistances shifts a curve in both size and time.
        doubt = 2 * sum(float(each.max()) for each in circuit.doubts())
        stepping = case.solver.tolerance * STEP_SHARE / 2
        extremes = {key: (value, 0.0) for key, value in extremes_of(circuit, run).items()}
        settling = settling_time(circuit, run.trace)
        if coarse and coarse.series:
            for key in series.curves.keys() & coarse.series.curves.keys():
                curve = series.curves[key]
                errors[key] = curve.errors(coarse.series.curves[key], 0)
                if (curve.values != coarse.series.curves[key].values).any():
                    errors[key] += (doubt + stepping) * np.ptp(np.append(curve.values, 0))
            for key in extremes.keys() & coarse.extremes.keys():
                value, values = extremes[key][0], series.curves[key[2:]].values
                spread = np.ptp(np.append(values, value))
                floor = errors[key[2:]][abs(values - value).argmin()] + 10 * stepping * spread
                extremes[key] = value, abs(value - coarse.extremes[key][0]) + floor
            others.append((circuit, _held_change(run, coarse.run, doubt)))
            if settling:
                change = abs(
                    settling[0] - (coarse.settling or ((case.time and case.time.duration) or 0,))[0]
                )
                settling = settling[0], settling[1] + change + (doubt + 1e-4) * settling[0]
        tally = Tally.of(circuit, last, others, fixed_weights(circuit, run))
        if (key := ("pressure_drop",)) in series.curves:
            # Where the flow passes through rest, what is left of the drop is round-off.
            tally.errors[key] = tally.errors[key] + PRECISION * series.curves[key].scale
        return cls(circuit, run, tally, bool(coarse), series, errors, settling, {}, extremes)

    @property
    def worst(self) -> tuple[float, Key]:
        if self.series:
            curves = self.series.curves
            return max(
                ((curves[key].share(e), key) for key, e in self.curve_errors.items()),
                default=(0.0, ()),
            )
        inside = [
            (chip.worst[0], ("chips", name, *chip.worst[1])) for name, chip in self.chips.items()
        ]
        return max([self.tally.worst(), *inside])


def _held_change(run: Run, coarse: Run, doubt: float) -> Moment:
    """The last moment, moved by the largest change near it, which cannot vanish by chance."""

    def change(key: str) -> Floats:
        fine, before = (
            np.array([getattr(m.state, key) for m in r.moments[-4:]]) for r in (run, coarse)
        )
        largest = abs(fine - before).max(axis=0)
        size = max(float(abs(getattr(moment.state, key)).max()) for moment in run.moments)
        return np.asarray(
            largest + doubt * abs(fine[-1]) * (largest > 0) + PRECISION * size * (key == "flows")
        )

    return run.moments[-1].plus(State(change("flows"), change("pressures")))


@dataclass(frozen=True)
class RefinedCircuit:
    outcome: CircuitOutcome
    obstacle: str | None
    """What stopped it short of the tolerance."""
    unknowns: int
    inertia: bool
    warnings: list[str]


def refine(
    comm: Comm,
    circuit: Circuit,
    budget: Budget,
    sections: Sections,
    progress: Callable[[str], None],
) -> RefinedCircuit:
    """Collective."""
    case, best, rig = circuit.case, None, None
    obstacle: str | None = "would be finer than the finest that there is"
    with ExitStack() as stack:
        if circuit.graph.network.chips:
            from microfem.study.chips import Rig

            rig = Rig(comm, circuit, budget, sections)
            stack.callback(rig.close)
        taken = 0.0
        for number in range(_LEVELS if rig or case.time else 1):
            progress(f"level {number + 1}")
            started, has_errors = budget.elapsed, bool(best and best.has_errors)
            patience = case.solver.time_limit + GRACE * (not has_errors) - started
            solve = partial(_solve, comm, number, patience)
            try:
                if reason := budget.too_slow(3 * taken * (number > 1), has_error_bar=has_errors):
                    raise LimitError(reason)
                solved, run = rig.advance(solve) if rig else (circuit, solve(circuit))
            except LimitError as error:
                obstacle = str(error)
                break
            chips = {n: p.solution for n, p in rig.placements.items() if p.solution} if rig else {}
            best, taken = CircuitOutcome.of(solved, run, best, chips), budget.elapsed - started
            if best.has_errors and best.worst[0] <= case.solver.tolerance:
                obstacle = None
                break
    if not best:
        raise SolveError(f"No flow was found: the next level {obstacle}. Raise that limit.")
    unknowns = int((~circuit.held).sum()) + (rig.unknowns if rig else 0)
    inertia = bool(rig and rig.has_inertia and not case.time) or bool(
        case.time and best.circuit.inertances.any()
    )
    return RefinedCircuit(
        best,
        obstacle and f"the next level {obstacle}",
        unknowns,
        inertia,
        rig.warnings if rig else [],
    )


def _solve(comm: Comm, level: int, patience: float, circuit: Circuit) -> Run:
    case = circuit.case
    if not case.time:
        return on_root(comm, lambda: steady(circuit))
    longest = case.time.duration / sample_count(case) / 2**level
    tolerance = case.solver.tolerance * STEP_SHARE / 8**level
    return on_root(
        comm, lambda: transient(circuit, sample_times(case), longest, tolerance, patience)
    )
