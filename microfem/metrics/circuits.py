"""The results of a circuit, as columns with an entry for each port, channel or node."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.readings import ROUND_OFF, Key, tidy
from microfem.models.circuit import Circuit
from microfem.models.circuit_flow import Moment
from microfem.models.pipes import Pipes
from microfem.physics.friction import entrance_length

type Columns = dict[Key, Floats]
"""NaN is undefined. A total has a key of one word, and no axis."""

UNITS = {
    **dict.fromkeys(("pressure", "drive_pressure", "pressure_drop", "wall_shear"), "Pa"),
    **dict.fromkeys(("head_loss", "length", "entrance_length", "hydraulic_diameter"), "m"),
    **{"flow_rate": "m^3/s", "resistance": "Pa s/m^3", "mean_speed": "m/s"},
    **{"dissipation": "W", "mean_residence_time": "s"},
}
"""By a key's last word; the rest are pure numbers."""

PRECISION = 1e-12
"""Of the largest flow or pressure: what round-off may leave beyond the last correction."""


def port_flows(circuit: Circuit, moment: Moment) -> Floats:
    """On the network's side of any tubing, and so of the fluid that it stores."""
    flows, nodes = moment.state.flows.copy(), list(circuit.ports.values())
    circuit.parts(flows)[1][:] = 0
    leaving, arriving = (np.bincount(side, flows, circuit.node_count) for side in circuit.ends.T)
    inflows = leaving - arriving
    if moment.rates:
        compliances = circuit.stored(moment.state.pressures)[1]
        compliances[[circuit.ports[n] for n in circuit.tubing.ports]] -= (
            circuit.tubing.pipes.compliances / 2
        )
        inflows += compliances * moment.rates.pressures
        for node in circuit.inflows.keys() & nodes:
            inflows[node] = circuit.inflows[node](moment.seconds)
    return np.asarray(inflows[nodes])


def port_weights(circuit: Circuit, flows: Floats) -> Floats | None:
    """Each port's weight in the pressure drop."""
    names = list(circuit.ports)
    if circuit.case.time and {*names} == {"inlet", "outlet"}:
        return np.array([1.0 if name == "inlet" else -1.0 for name in names])
    inflow, outflow = (np.maximum(sign * flows, 0).sum() for sign in (1, -1))
    if min(inflow, outflow) <= ROUND_OFF * max(inflow, outflow):
        return None
    return np.asarray(flows / np.where(flows > 0, inflow, outflow))


def hydraulics(circuit: Circuit, moment: Moment, weights: Floats | None = None) -> Columns:
    """Flows and pressures, which have meaning at any time."""
    state, flows, ports = moment.state, port_flows(circuit, moment), list(circuit.ports.values())
    gauge = state.pressures - circuit.heads
    gauge[list(circuit.pressures)] = [
        tidy(-circuit.heads[k], state.pressures[k]) for k in circuit.pressures
    ]
    weights = port_weights(circuit, flows) if weights is None else weights
    inflow = np.maximum(flows, 0).sum() if weights is None else flows[weights > 0].sum()
    weights = np.full(len(flows), np.nan) if weights is None else weights
    loss, gravity = weights @ state.pressures[ports], circuit.case.gravity
    return {
        ("flow_rate",): inflow,
        ("pressure_drop",): loss - weights @ (circuit.heads[ports] - circuit.heads[ports[0]]),
        ("head_loss",): loss
        / (circuit.fluid.density * gravity.acceleration if gravity else np.nan),
        ("resistance",): loss / (inflow or np.nan),
        ("ports", "flow_rate"): flows,
        ("ports", "pressure"): gauge[ports],
        ("ports", "drive_pressure"): gauge[list(circuit.drives.values())],
        ("ports", "share"): abs(weights),
        ("nodes", "pressure"): gauge[: len(circuit.graph.numbers)],
        ("channels", "flow_rate"): state.flows[: len(circuit.channels)],
        **_through_chips(circuit, moment),
    }


def _through_chips(circuit: Circuit, moment: Moment) -> Columns:
    """With two ports, from the first to the second."""
    rates, drops = np.zeros((2, len(circuit.chips)))
    parts = circuit.parts(moment.state.flows)[2:]
    for k, (chip, flows) in enumerate(zip(circuit.chips.values(), parts, strict=True)):
        inflows, pressures = chip.inflows(flows), moment.state.pressures[chip.nodes]
        if len(inflows) == 2:
            rates[k], drops[k] = inflows[0], pressures[0] - pressures[1]
        else:
            rates[k] = np.maximum(inflows, 0).sum()
            drops[k] = inflows @ pressures / (rates[k] or 1)
    return {("chips", "flow_rate"): rates, ("chips", "pressure_drop"): drops}


def measure(circuit: Circuit, moment: Moment, weights: Floats | None = None) -> Columns:
    found, state, pipes = hydraulics(circuit, moment, weights), moment.state, circuit.channels
    flows, inflow = found["ports", "flow_rate"], abs(found["flow_rate",]) or np.nan
    drops, steady = (
        circuit.parts(-np.diff((state.pressures - circuit.heads)[circuit.ends])[:, 0]),
        circuit.parts(circuit.drops(state.flows)[0]),
    )
    if not (moment.rates or circuit.case.gravity):
        # A difference of pressures would lose a small drop's digits.
        drops = steady
    inside = circuit.parts(state.flows)
    least = 10 * PRECISION * float(abs(state.flows).max())
    for k, (group, ducts) in enumerate((("channels", pipes), ("tubing", circuit.tubing.pipes))):
        found[group, "flow_rate"], found[group, "pressure_drop"] = inside[k], drops[k]
        found |= {
            (group, key): column
            for key, column in _ducts(ducts, inside[k], steady[k], least).items()
        }
    at_ports = np.isin(circuit.graph.ends, list(circuit.ports.values())).any(axis=1)
    outlets, volume = (
        -flows[flows < -ROUND_OFF * inflow],
        np.nan if circuit.chips else pipes.volumes.sum(),
    )
    lengths = pipes.stretches.lengths * abs(inside[0][pipes.stretches.owners])
    return found | {
        ("outlet_cv",): outlets.std() / outlets.mean() if len(outlets) > 1 else np.nan,
        ("reynolds",): np.fmax.reduce(found["channels", "reynolds"][at_ports], initial=np.nan),
        ("mass_imbalance",): flows.sum() / inflow,
        ("dissipation",): steady[0] @ inside[0] + sum(map(np.dot, steady[2:], inside[2:])),
        ("mean_speed",): lengths.sum() / volume,
        ("mean_residence_time",): volume / inflow,
    }


def _ducts(pipes: Pipes, flows: Floats, drops: Floats, least: float) -> dict[str, Floats]:
    """At the narrowest section. A flow under `least` has no friction factor."""
    count, moving = len(pipes), abs(flows) > least
    reynolds, speeds = pipes.reynolds(flows)[0][:count], abs(flows) / pipes.areas
    friction = np.where(pipes.is_open, pipes.friction(flows)[0][:count], np.nan)
    darcy = friction / (pipes.fluid.density * np.where(moving, speeds, np.nan) * pipes.diameters)
    return {
        "resistance": np.where(
            moving, drops / np.where(moving, flows, 1), pipes.drops(0 * flows)[1]
        ),
        "length": pipes.lengths,
        "hydraulic_diameter": pipes.diameters,
        "mean_speed": speeds,
        "reynolds": reynolds,
        "darcy_friction": darcy,
        "fanning_friction": darcy / 4,
        "wall_shear": friction * speeds / (8 * pipes.diameters),
        "entrance_length": np.where(
            pipes.is_open, entrance_length(reynolds, pipes.diameters), np.nan
        ),
    }


@dataclass(frozen=True)
class Tally:
    values: Columns
    errors: Columns

    @classmethod
    def of(
        cls,
        circuit: Circuit,
        moment: Moment,
        others: Iterable[tuple[Circuit, Moment]],
        weights: Floats | None = None,
    ) -> Self:
        """Each of the `others` differs from the solution by one source of error."""
        values = measure(circuit, moment, weights)
        errors = {key: PRECISION * _size(key, column) for key, column in values.items()}
        for word in ("resistance", "darcy_friction", "fanning_friction", "wall_shear"):
            errors["channels", word] += circuit.channels.doubts * values["channels", word]
        errors["nodes", "pressure"][circuit.held[: len(circuit.graph.numbers)]] = 0
        for word, nodes in (("pressure", circuit.ports), ("drive_pressure", circuit.drives)):
            errors["ports", word][circuit.held[list(nodes.values())]] = 0
        for other in others:
            for key, column in measure(*other, weights).items():
                errors[key] = errors[key] + np.nan_to_num(abs(column - values[key]))
        return cls(values, errors)

    def worst(self) -> tuple[float, Key]:
        """The least tolerance that these errors would meet, and the result that sets it."""
        values = self.values
        span, total = (
            np.ptp(values["nodes", "pressure"]),
            abs(values["ports", "flow_rate"]).sum() / 2,
        )
        yardsticks: dict[Key, Any] = {
            ("pressure_drop",): max(abs(values["pressure_drop",]), 0.02 * span),
            ("resistance",): abs(values["resistance",]),
            ("outlet_cv",): 0.1,
            ("nodes", "pressure"): span,
            ("ports", "flow_rate"): total,
            ("channels", "flow_rate"): total,
        }
        shares = [
            (float(np.max(self.errors[key], initial=0) / size), key)
            for key, size in yardsticks.items()
            if size > 0 and not np.isnan(values[key]).any()
        ]
        return max(shares, default=(0.0, ()))


def _size(key: Key, column: Floats) -> Floats:
    if key[-1] in ("length", "hydraulic_diameter"):
        return 0 * column
    if key[-1] in ("mass_imbalance", "outlet_cv", "share"):
        return 1 + 0 * column
    alike = key[-1] in ("flow_rate", "pressure", "drive_pressure", "pressure_drop")
    return np.asarray(np.max(abs(column), initial=0) + 0 * column if alike else abs(column))
