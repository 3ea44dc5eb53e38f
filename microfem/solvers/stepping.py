"""Second-order backward differences in time, with the step set by an estimate of its error."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats
from microfem.errors import SolveError


@dataclass(frozen=True)
class TimeStep:
    """One step, to be solved for x at `time`, with dx/dt = `rate` x - `history`."""

    time: float
    rate: float
    history: Floats
    guess: Floats


@dataclass(frozen=True)
class Steps:
    """The rising times at which a solution is wanted, and the limits on the steps between them."""

    stops: Sequence[float]
    tolerance: float
    """The share of the largest norm so far, or of `least`, that one step may leave wrong."""
    longest: float
    least: float = 0
    first: float | None = None
    """The length of the first step."""


def march(
    start: Floats,
    solve: Callable[[TimeStep], Floats | None],
    norm: Callable[[Floats], float],
    steps: Steps,
    watch: Callable[[float, Floats, Floats], None] | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield x and dx/dt at each stop, from `start` at time zero. `watch` sees every kept step."""
    tolerance, longest = steps.tolerance, steps.longest
    times, states, slope = [0.0], [start], np.zeros_like(start)
    size, taken = max(norm(start), steps.least), 0
    wanted = steps.first or longest * min(tolerance**0.5, 0.01) / 2
    for stop in steps.stops:
        while (left := stop - times[-1]) > 1e-9 * longest:
            dt = left / math.ceil(left / wanted - 1e-6)
            step = _step(times, states, dt)
            x = solve(step)
            error = 1e3 if x is None else 0.0
            # A drive that starts at once is no smooth continuation of the first state.
            if x is not None and taken > 2:
                miss = norm(x - step.guess) / (1 + step.rate * (step.time - times[0]))
                error = miss / (tolerance * max(size, norm(x), 1e-300))
            factor = np.clip(0.85 / max(error, 1e-9) ** (1 / 3), 0.25, 2)
            if x is None or (error > 1 and dt > 1e-6 * longest):
                if dt < 1e-7 * longest:
                    raise SolveError(
                        "The solve diverged, however short its time step. Soften any sudden change "
                        "in a drive, or tighten solver.tolerance for a finer mesh."
                    )
                wanted = factor * dt
                continue
            times, states = [*times[-2:], step.time], [*states[-2:], x]
            slope, size, taken = step.rate * x - step.history, max(size, norm(x)), taken + 1
            if watch:
                watch(step.time, x, slope)
            # An even step keeps the preconditioner fresh.
            if taken > 3 and not 0.95 < factor < 1.3:
                wanted = min(max(factor * dt, min(wanted, 4 * dt) if factor > 1 else 0), longest)
        yield states[-1], slope


def _step(times: list[float], states: list[Floats], dt: float) -> TimeStep:
    time = times[-1] + dt
    weights = [math.prod((time - b) / (a - b) for b in times if b != a) for a in times]
    guess = np.asarray(sum(w * x for w, x in zip(weights, states, strict=True)))
    if times[0] == 0:
        return TimeStep(time, 1 / dt, states[-1] / dt, states[-1])
    ratio = dt / (times[-1] - times[-2])
    history = ((1 + ratio) * states[-1] - ratio**2 / (1 + ratio) * states[-2]) / dt
    return TimeStep(time, (1 + 2 * ratio) / (1 + ratio) / dt, history, guess)
