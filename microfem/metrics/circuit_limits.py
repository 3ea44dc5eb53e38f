"""Warnings for what a circuit leaves out."""

import math
from collections.abc import Iterator

import numpy as np

from microfem.arrays import Floats
from microfem.case.display import lab_text
from microfem.case.waveforms import Sinusoid
from microfem.metrics.limits import Extremes, duct_warnings, fluid_warnings, listed
from microfem.models.circuit import Circuit
from microfem.models.circuit_flow import Run
from microfem.models.pipes import Pipes

NUMERICS_ONLY = (
    "This is a circuit, so its error bars cover its numerics only. It takes the flow in each "
    "channel to be developed, and leaves out junctions and bends."
)
WOMERSLEY_LIMIT = 3
"""Beyond it, a pipe's resistance to a pulse is over 6 % above its steady one."""
SWELLING_LIMIT = 0.02
SLOW_SHARE = 0.1
"""Of the settling time or the period. Beyond it, a soft duct is too long to count as one lump."""


def circuit_warnings(circuit: Circuit, run: Run, settling: float | None) -> Iterator[str]:
    """In time, for the largest flow that each duct sees."""
    case, pipes, tubes, network = (
        circuit.case,
        circuit.channels,
        circuit.tubing,
        circuit.graph.network,
    )
    states = [moment.state for moment in (*run.moments, *run.peaks)]
    flows = circuit.parts(abs(np.array([state.flows for state in states])).max(axis=0))
    pressures = np.array([state.pressures for state in states])
    yield from _unused(circuit)
    if not any(part.any() for part in flows):
        yield "Nothing drives a flow: no pump runs, and the pressures balance."
        return
    span, gauge = float(np.ptp(pressures, axis=1).max()), pressures - circuit.heads
    speeds = np.nan_to_num(flows[0] / pipes.areas)
    gap = float(np.fmin.reduce(pipes.diameters / 2, initial=math.inf))
    yield from duct_warnings("channel", network.names, pipes, flows[0])
    yield from duct_warnings("the tubing of port", tubes.ports, tubes.pipes, flows[1])
    yield from fluid_warnings(
        case, Extremes(span, [gauge.min(), gauge.max()], speeds.max(initial=0), gap)
    )
    heads = circuit.fluid.density * speeds**2 / 2 * (pipes.losses == 0)
    uneven = len(circuit.graph.centrelines.pieces) > 1 or (pipes.growths != 1).any()
    if uneven and (fast := heads > 0.02 * span).any():
        yield (
            f"The dynamic pressure reaches {lab_text(heads.max(), 'Pa', 2)} in "
            f"{listed('channel', network.names, fast)}. Each junction, bend and change of size may "
            "lose or regain about that much; give a channel its `loss` to count it."
        )
    yield from _swelling(circuit, abs(gauge).max(axis=0))
    yield from _pulses(circuit)
    if case.time:
        yield from _lumps(circuit, settling or case.time.duration)


def _unused(circuit: Circuit) -> Iterator[str]:
    case, graph = circuit.case, circuit.graph
    if case.probe:
        yield "A circuit has no field to probe, so the probes are left out."
    if any(port.has_profile for port in case.ports.values()):
        yield "A circuit takes the flow at every port to be developed, whatever its profile."
    rises = abs(np.diff(graph.places[graph.ends, 2])[:, 0])
    if (steep := rises > 1.001 * circuit.channels.lengths).any():
        yield (
            f"The rise is more than the length in {listed('channel', graph.network.names, steep)}. "
            "A node without a height is at zero."
        )
    if not case.gravity and np.ptp(graph.places[:, 2]):
        yield "The nodes have heights, but without a [gravity] table the fluid weighs nothing."


def _ducts(circuit: Circuit) -> list[tuple[str, list[str], Pipes]]:
    return [
        ("channel", circuit.graph.network.names, circuit.channels),
        ("the tubing of port", circuit.tubing.ports, circuit.tubing.pipes),
    ]


def _swelling(circuit: Circuit, pressures: Floats) -> Iterator[str]:
    means = circuit.parts(pressures[circuit.ends].mean(axis=1))
    for (kind, names, pipes), pressure in zip(_ducts(circuit), means, strict=False):
        growths = np.nan_to_num(pipes.compliances * pressure / pipes.volumes)
        if (swollen := growths > SWELLING_LIMIT).any():
            yield (
                f"The pressure changes the volume of {listed(kind, names, swollen)} by up to "
                f"{growths.max():.0%}, and so the resistance by about twice that. These results "
                "take the bore at rest."
            )


def _lumps(circuit: Circuit, settling: float) -> Iterator[str]:
    cycles = [p.drive.cycle for p in circuit.case.ports.values() if callable(p.drive)]
    shortest = min([settling, *filter(None, cycles)])
    for kind, names, pipes in _ducts(circuit):
        filling = pipes.compliances * pipes.drops(np.zeros(len(pipes)))[1]
        crossing = np.sqrt(pipes.compliances * pipes.inertances)
        if (slow := np.maximum(filling, crossing) > SLOW_SHARE * shortest).any():
            yield (
                f"A change of pressure takes a good part of the response time to cross "
                f"{listed(kind, names, slow)}, whose compliance is lumped at its ends. Times may "
                "be 20 % off; divide it into about ten channels."
            )


def _pulses(circuit: Circuit) -> Iterator[str]:
    cycles = [p.drive.cycle for p in circuit.case.ports.values() if isinstance(p.drive, Sinusoid)]
    ducts = (circuit.channels, circuit.tubing.pipes)
    if not cycles or circuit.fluid.thinning:
        return
    widest = max(np.max(each.diameters[each.is_open], initial=0) for each in ducts)
    womersley = (
        widest
        / 2
        * math.sqrt(2 * math.pi / min(cycles) * circuit.fluid.density / circuit.fluid.viscosity)
    )
    if womersley > WOMERSLEY_LIMIT:
        yield (
            f"The Womersley number reaches {womersley:.2g}. Above about {WOMERSLEY_LIMIT}, a pulse "
            "has a flatter profile and more friction than the circuit gives it."
        )
