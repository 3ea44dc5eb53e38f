"""The times at which a flow in time is reported."""

import math

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.case.waveforms import Sinusoid, Tabulated


def sample_count(case: Case) -> int:
    assert case.time
    waves = [wave.cycle for wave in case.drives(Sinusoid).values()]
    wanted = math.ceil(32 * case.time.duration / min(waves, default=math.inf) - 1e-9)
    return case.time.samples or min(wanted * math.ceil(100 / wanted) if wanted else 100, 20_000)


def sample_times(case: Case) -> Floats:
    """Space the times evenly, with the rows of any table among them so that no pulse is missed."""
    assert case.time
    duration = case.time.duration
    times = [np.linspace(0, duration, sample_count(case) + 1)]
    for table in case.drives(Tabulated).values():
        starts = np.zeros(1)
        if cycle := table.cycle:
            last = (duration - table.times[0]) / cycle
            starts = cycle * np.arange(-table.times[-1] // cycle, last + 1)
        times.append(np.add.outer(starts, table.times).ravel())
    every = np.sort(np.concatenate(times))
    every = every[(every >= 0) & (every <= duration)]
    return np.asarray(every[1:][np.diff(every) > 1e-9 * duration])
