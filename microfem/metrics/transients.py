"""A circuit's results in time: its curves, and how long it takes to settle."""

import numpy as np

from microfem.arrays import Floats
from microfem.case.waveforms import Tabulated
from microfem.metrics.circuits import UNITS, hydraulics, port_flows, port_weights
from microfem.metrics.readings import Key
from microfem.metrics.series import Curve, Series, usual
from microfem.models.circuit import Circuit
from microfem.models.circuit_flow import MOST_WATCHED, Run, Trace, has_steady_flow, steady

SETTLED = 0.01
"""Of a flow's or a pressure's furthest departure from where it ends."""


def fixed_weights(circuit: Circuit, run: Run) -> Floats | None:
    """Two ports keep the roles that they have when fluid first moves."""
    if len(circuit.ports) != 2 or not run.trace:
        return None
    every = (port_weights(circuit, port_flows(circuit, moment)) for moment in run.moments)
    return next((weights for weights in every if weights is not None), None)


def series_of(circuit: Circuit, run: Run, *, with_peaks: bool = False) -> Series:
    """Nodes and channels are left out where there are very many. The peaks follow the samples."""
    weights, graph = fixed_weights(circuit, run), circuit.graph
    moments = [*run.moments, *(run.peaks if with_peaks else ())]
    times = np.array([moment.seconds for moment in moments])
    rows = [hydraulics(circuit, moment, weights) for moment in moments]
    names = {
        "ports": list(circuit.ports),
        "nodes": list(graph.numbers),
        "channels": graph.network.names,
        "chips": list(circuit.chips),
    }
    drives = np.array([row["ports", "drive_pressure"] for row in rows])
    scales = {
        "m^3/s": usual([abs(moment.state.flows).max() for moment in run.moments]),
        "Pa": usual([np.ptp(moment.state.pressures) for moment in run.moments])
        or float(np.ptp(drives)),
    }
    curves: dict[Key, Curve] = {}
    for key in rows[0].keys() - {("resistance",), ("head_loss",), ("ports", "share")}:
        values, unit = np.array([row[key] for row in rows]), UNITS[key[-1]]
        columns: dict[Key, Floats]
        if len(key) == 1:
            columns = {key: values}
        elif len(names[key[0]]) <= MOST_WATCHED:
            columns = {(key[0], n, key[1]): v for n, v in zip(names[key[0]], values.T, strict=True)}
        else:
            continue
        curves |= {
            each: Curve(column, unit, scales[unit], scales[unit] or None)
            for each, column in columns.items()
            if not np.isnan(column).any()
            and (key[-1] != "drive_pressure" or each[1] in circuit.tubing.ports)
        }
    order = {"ports": 1, "nodes": 2, "channels": 3, "chips": 4}
    ranks = {name: k for group in names.values() for k, name in enumerate(group)}
    keys = sorted(
        curves, key=lambda key: (order.get(key[0], 0), ranks.get(key[1 % len(key)], 0), key)
    )
    return Series(times, {key: curves[key] for key in keys})


def extremes_of(circuit: Circuit, run: Run) -> dict[Key, float]:
    """Over every step, under `time`."""
    curves = series_of(circuit, run, with_peaks=True).curves
    return {
        ("time", word, *key): float(pick(curve.values))
        for word, pick in (("maximum", np.max), ("minimum", np.min))
        for key, curve in curves.items()
    }


def settling_time(circuit: Circuit, trace: Trace) -> tuple[float, float] | None:
    """From t = 0, and the doubt in what it settles to. None if that is not reached in the run."""
    times, rows = np.array(trace.times), np.array(trace.rows)
    drives = [port.drive for port in circuit.case.ports.values() if callable(port.drive)]
    cycles = np.array([drive.cycle for drive in drives if drive.cycle])
    if not len(cycles):
        if not has_steady_flow(circuit):
            return None
        last = max(
            [times[-1], *(drive.times[-1] for drive in drives if isinstance(drive, Tabulated))]
        )
        end = trace.of(steady(circuit, last).moments[0].state)
        seconds = _last_outside(trace, times, rows - end, 1e-6 * abs(rows).max(axis=0))
        return None if seconds is None else (seconds, 0.0)
    period, found = cycles.max(), []
    if abs(period / cycles - np.rint(period / cycles)).max() > 1e-6 or times[-1] < 3 * period:
        return None
    for end in (times[-1], 0.75 * times[-1]):
        early = times <= end
        later = times[early] + (end - times[early]) // period * period
        cycle = np.column_stack([np.interp(later, times, column) for column in rows.T])
        found.append(
            _last_outside(trace, times[early], rows[early] - cycle, np.ptp(cycle, axis=0) / 2)
        )
    if found[0] is None or found[1] is None or found[0] > (times[-1] - period) / 2:
        return None
    return found[0], abs(found[0] - found[1])


def _last_outside(trace: Trace, times: Floats, departures: Floats, least: Floats) -> float | None:
    """Each column is judged as if it moved by at least `least`, and 2 % of the most of its kind."""
    sizes = np.maximum(abs(departures).max(axis=0), least)
    for kind in np.split(sizes, [len(trace.elements)]):
        kind[:] = np.maximum(kind, 0.02 * kind.max(initial=1e-300))
    misses = (abs(departures) / sizes).max(axis=1) / SETTLED
    last = np.flatnonzero(misses > 1).max(initial=-1)
    if last in (-1, len(times) - 1):
        return 0.0 if last < 0 else None
    share = (misses[last] - 1) / (misses[last] - misses[last + 1])
    return float(times[last] + share * (times[last + 1] - times[last]))
