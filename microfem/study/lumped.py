"""A case as a circuit: for its own sake, or to set beside a field model's answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import CIRCUIT, Case
from microfem.geometry.names import closed_outlets
from microfem.metrics.circuit_limits import NUMERICS_ONLY, circuit_warnings
from microfem.metrics.readings import Estimate, Key
from microfem.metrics.similarity import Reference, dean_number
from microfem.models.choice import obstacles
from microfem.models.circuit import Circuit
from microfem.models.circuit_flow import initial_state, steady
from microfem.models.pipes import Sections
from microfem.output.circuits import circuit_entries, circuit_files, circuit_geometry, duct_entries
from microfem.output.netlist import netlist
from microfem.output.records import nest
from microfem.output.result import Files, text_writer
from microfem.parallel import Comm
from microfem.study.answer import Answer, estimates, shortfall
from microfem.study.budget import Budget
from microfem.study.circuits import CircuitOutcome, refine

_OF_CHIPS = (
    "flow_rate",
    "pressure_drop",
    "resistance",
    "outlet_cv",
    "reynolds",
    "probes",
    "channels",
)


def solve_circuit(
    comm: Comm, case: Case, budget: Budget, sections: Sections, progress: Callable[[str], None]
) -> Answer:
    """Collective."""
    found = refine(comm, Circuit.of(case, sections), budget, sections, progress)
    best, circuit = found.outcome, found.outcome.circuit
    entries = circuit_entries(circuit, best.tally, has_errors=best.has_errors)
    entries = {"geometry": circuit_geometry(circuit), **entries}
    if not case.time:
        entries["chips"] = {**entries["chips"], **_chips(best)}
    if not case.network:
        entries |= duct_entries(circuit, entries["channels"]["channel"])
    warnings = shortfall(found.obstacle, best.worst if best.has_errors else None)
    warnings.append(NUMERICS_ONLY)
    if case.solver.model != CIRCUIT and not circuit.chips:
        warnings[-1] += f" A mesh cannot represent {next(obstacles(case, 'volume'))}."
    warnings += [
        *circuit_warnings(circuit, best.run, best.settling[0] if best.settling else None),
        *circuit.warnings,
        *closed_outlets(case),
        *found.warnings,
    ]
    flows, errors = (
        each["channels", "flow_rate"] for each in (best.tally.values, best.tally.errors)
    )
    errors = errors + (0 if best.has_errors else np.nan)
    entries["dean"], tables = dean_number(circuit, flows, errors), {}
    if best.series:
        entries["time"], tables["series"] = _time(best), best.series.table(case, best.curve_errors)
        warnings += best.series.warnings(case) or _unsettled(best)
    files = circuit_files(circuit, best.tally, entries) | _netlist(best)
    cost = found.unknowns, best.run.steps, None
    port = _reference(circuit, flows, errors)
    return Answer(entries, not found.obstacle, warnings, found.inertia, cost, files, port, tables)


def _reference(circuit: Circuit, flows: Floats, errors: Floats) -> Reference | None:
    pipes, ports = circuit.channels, list(circuit.ports.values())
    chosen = np.isin(circuit.graph.ends, ports).any(axis=1)
    speeds, errors = (each[chosen] / pipes.areas[chosen] for each in (flows, errors))
    port = Reference.among(speeds, errors, pipes.diameters[chosen])
    ducts = np.append(pipes.diameters, circuit.tubing.pipes.diameters)
    return port and replace(port, widest=float(np.nanmax(ducts)))


def with_estimate(answer: Answer, case: Case, sections: Sections) -> Answer:
    """Adds the steady circuit's results, where the case is one that a circuit can represent."""
    if case.time or any(obstacles(case, CIRCUIT)):
        return answer
    # At a hole, a velocity is on the area of its rim.
    ports = {
        name: port.replace(
            mean_velocity=None,
            flow_rate=port.mean_velocity * answer.entries["ports"][name]["area"].value,
        )
        for name, port in case.ports.items()
        if port.mean_velocity is not None
    }
    circuit = Circuit.of(
        case.replace(boundary=case.boundaries | ports) if ports else case, sections
    )
    outcome = CircuitOutcome.of(circuit, steady(circuit), None, {})
    lumped = circuit_entries(circuit, outcome.tally)
    del lumped["chips"]
    field, estimate, effect = answer.entries.get("resistance"), lumped["resistance"], None
    if field and estimate and estimate.value:
        error = None if field.error is None else abs(field.error / estimate.value)
        effect = Estimate(field.value / estimate.value - 1, error, "1")
    rates = [answer.entries["channels"][n]["flow_rate"] for n in circuit.graph.network.names]
    flows, errors = np.array([(r.value, r.error) if r else (0, 0) for r in rates], dtype=float).T
    dean = dean_number(circuit, flows, errors)
    entries = answer.entries | {"circuit": lumped, "layout_effect": effect, "dean": dean}
    return replace(answer, entries=entries, files=answer.files | _netlist(outcome))


def _netlist(outcome: CircuitOutcome) -> Files:
    def make() -> bytes:
        circuit, series = outcome.circuit, outcome.series
        state = max(
            (moment.state for moment in outcome.run.moments), key=lambda s: np.ptp(s.pressures)
        )
        if series:
            return netlist(circuit, state, series.times, initial_state(circuit))
        return netlist(circuit, state, None, None)

    return Files({"netlist": "circuit.cir"}, {"circuit.cir": text_writer(make)})


def _chips(outcome: CircuitOutcome) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, chip in outcome.chips.items():
        every = estimates(outcome.circuit.case, chip.measurement.readings, chip.errors)
        kept = {
            k: v for k, v in every.items() if k[0] in _OF_CHIPS or k[::2] == ("ports", "flow_rate")
        }
        found[name] = {"probes": {}, **nest(kept)}
    return found


def _time(outcome: CircuitOutcome) -> dict[str, Any]:
    assert outcome.series
    case, errors = outcome.circuit.case, outcome.curve_errors
    readings = outcome.series.statistics(case, errors)
    known = {key: r.unsettled for key, r in readings.items() if r and key[2:] in errors}
    found: dict[Key, Estimate | None] = estimates(case, readings, known)
    for key, (value, doubt) in outcome.extremes.items():
        if sampled := found.get(key):
            found[key] = Estimate(value, doubt if errors else None, sampled.unit)
    seconds, error = outcome.settling or (None, None)
    found["time", "settling_time"] = (
        None if seconds is None else Estimate(seconds, error if errors else None, "s")
    )
    time: dict[str, Any] = nest(found)["time"]
    return time


def _unsettled(outcome: CircuitOutcome) -> list[str]:
    if outcome.settling:
        return []
    return [
        "The circuit was not seen to settle, so it has no settling time. Try a longer "
        "time.duration: a drive that repeats needs three cycles or more."
    ]
