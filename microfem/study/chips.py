"""Whole chips as elements of a circuit, each refined level by level with the rest of its rig."""

import json
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import CIRCUIT, LOOSEST_TOLERANCE, Case
from microfem.case.loading import load_chip
from microfem.case.networks import PlacedChip
from microfem.case.table import suggest
from microfem.errors import InputError, LimitError, SolveError
from microfem.geometry.pieces import connected
from microfem.metrics.integrals import Bulk
from microfem.metrics.measure import Measurement
from microfem.models.bodies import build_body
from microfem.models.choice import choose_model, obstacles, settled_model
from microfem.models.circuit import Circuit, Multiport
from microfem.models.circuit_flow import Run
from microfem.models.conductance import port_conductance
from microfem.models.drives import Drives
from microfem.models.equations import Equations
from microfem.models.flow import Flow
from microfem.models.levels import LEVELS, ladder
from microfem.models.pipes import Sections
from microfem.models.signals import Signal
from microfem.models.system import System
from microfem.parallel import Comm, on_root
from microfem.solvers.newton import DivergedError, Newton
from microfem.study.budget import Budget
from microfem.study.solution import Solution

_MOST_ROUNDS = 25


class _Design:
    """One case file, however often the rig uses it. Every method is collective."""

    def __init__(self, comm: Comm, case: Case, budget: Budget, sections: Sections) -> None:
        self._comm, self._budget, self._made = comm, budget, ExitStack()
        model = choose_model(case)
        if model == CIRCUIT:
            raise InputError(
                f"is a circuit itself, as it has {next(obstacles(case, 'volume'))}. Put its "
                "channels into this network instead."
            )
        body = on_root(comm, lambda: build_body(case, model))
        model = settled_model(model, body)
        self.case, self.warnings = case, body.warnings
        self._drives = Drives.of(case, body, sections)
        self._levels = map(ladder(comm, model, body), range(LEVELS))

    def advance(self, taken: float) -> float:
        """Factorise the next level, beside others that have `taken` memory. Gives its own."""
        level = next(self._levels)
        if reason := self._budget.too_large(level, nonlinear=False, taken=taken):
            raise LimitError(reason)
        self.close()
        self.system = system = System(self._comm, level, self._drives)
        self._made.callback(system.destroy)
        self._equations = Equations(system, self._budget.memory, self._budget.kept)
        self._newton = Newton(self._equations, lambda _: None)
        self._made.callback(self._newton.destroy)
        matrix = port_conductance(system, self._newton)
        self.conductance, self.lag = (matrix + matrix.T) / 2, 0.0
        if self.case.solver.inertia is not False:
            bulk = Bulk.of(system.flow(self._newton.solve_linear(), 0, inertia=False))
            self.lag = (
                self._drives.fluid.density * bulk.mean_square_speed * bulk.volume / bulk.dissipation
            )
        return level.memory(nonlinear=False)

    def solve(self, pressures: Floats, datum: float, guess: Floats | None) -> tuple[Floats, Floats]:
        """The unknowns and the inflows under these port pressures, which are above the datum."""
        system, scales, inertia = self.system, self._drives.scales, self.has_inertia
        signals = [Signal(pressure / scales.pressure) for pressure in pressures.tolist()]
        system.drives = replace(
            self._drives,
            pressures=dict(zip(self.case.ports, signals, strict=True)),
            scales=replace(scales, datum=datum),
        )
        self._equations.load, self._equations.inertia = system.load(0), inertia
        x = self._newton.solve_linear() if guess is None or not inertia else guess
        x = self._newton.solve(x) if inertia else x
        return x, -scales.flow_rate * np.array(list(system.flows_out(x).values()))

    @property
    def has_inertia(self) -> bool:
        return self.case.solver.inertia is not False and not self.case.is_parallel

    def close(self) -> None:
        self._made.close()


@dataclass
class _Placement:
    design: _Design
    nodes: np.ndarray
    excess: Floats
    guess: Floats | None = None
    solution: Solution | None = None
    notes: list[str] = field(default_factory=list)


class Rig:
    """The chips of a circuit. Every method is collective."""

    def __init__(self, comm: Comm, circuit: Circuit, budget: Budget, sections: Sections) -> None:
        self._comm, self._circuit, self._case = comm, circuit, circuit.case
        self._designs: dict[str, _Design] = {}
        self.placements: dict[str, _Placement] = {}
        for name, placed in circuit.graph.network.chips.items():
            key = json.dumps([placed.case, placed.set], sort_keys=True, default=str)
            try:
                own = on_root(comm, lambda: load_chip(placed.case, placed.set))  # noqa: B023
                case = _for_rig(own, placed, circuit.case)
                design = self._designs.get(key) or _Design(comm, case, budget, sections)
            except InputError as error:
                raise InputError(f"geometry.chips.{name} ({placed.case}): {error}") from None
            nodes = np.array([circuit.graph.numbers[placed.ports[port]] for port in case.ports])
            notes = ["Its own tubing is left out."] * any(p.tubing for p in own.ports.values())
            notes += ["Its own gravity is left out: give the nodes heights."] * bool(own.gravity)
            self._designs[key] = design
            self.placements[name] = _Placement(design, nodes, np.zeros(len(nodes)), notes=notes)

    @property
    def unknowns(self) -> int:
        return sum(design.system.level.unknowns for design in self._designs.values())

    @property
    def has_inertia(self) -> bool:
        return any(design.has_inertia for design in self._designs.values())

    @property
    def warnings(self) -> list[str]:
        return [
            f"Chip '{name}': {warning}"
            for name, each in self.placements.items()
            for warning in (
                *each.notes,
                *each.design.warnings,
                *(each.solution.measurement.warnings if each.solution else ()),
            )
        ]

    def close(self) -> None:
        for design in self._designs.values():
            design.close()

    def advance(self, solve: Callable[[Circuit], Run]) -> tuple[Circuit, Run]:
        """On the next level. The chips and the circuit take turns until their flows agree."""
        taken = 0.0
        for design in self._designs.values():
            taken += design.advance(taken)
        self._check_references()
        for each in self.placements.values():
            each.guess = None
        history: list[tuple[Floats, Floats]] = []
        tolerance = self._case.solver.tolerance
        for _ in range(_MOST_ROUNDS):
            circuit = self._with_chips({})
            run = solve(circuit)
            found = {name: self._visit(name, run) for name in self.placements}
            misses = {name: miss for name, (_, miss, _) in found.items()}
            if self._case.time:
                self._check_linear(misses)
            if self._case.time or max(misses.values()) < tolerance / 100:
                break
            self._mix(history, [excess for excess, _, _ in found.values()])
        else:
            raise SolveError(
                "The chips' inertia kept them from agreeing with the circuit. Lower the drive, or "
                "solve each chip by itself, with `tubing` on its ports."
            )
        doubts = {name: miss + self._measure(name, flow) for name, (_, miss, flow) in found.items()}
        circuit = self._with_chips(doubts)
        return circuit, run if self._case.time else solve(circuit)

    def _check_references(self) -> None:
        """Only its conductances show a chip to be in separate pieces."""
        circuit = self._with_chips({})
        pieces = connected(circuit.ends, circuit.node_count)
        anchored = circuit.held | (
            (circuit.compliances + circuit.bubbles > 0) & bool(self._case.time)
        )
        for node in np.flatnonzero(~np.isin(pieces, pieces[anchored])):
            raise InputError(
                f"geometry.nodes.{list(circuit.graph.numbers)[node]}: has no pressure reference, "
                "as its chip is in separate pieces. Give a node of that piece a pressure."
            )

    def _with_chips(self, doubts: dict[str, float]) -> Circuit:
        chips = {
            name: Multiport(
                each.nodes,
                each.design.conductance,
                each.excess,
                each.design.lag,
                doubts.get(name, 0),
            )
            for name, each in self.placements.items()
        }
        return replace(self._circuit, chips=chips)

    def _visit(self, name: str, run: Run) -> tuple[Floats, float, Flow | None]:
        """Solve a chip under the circuit's largest pressures across it.

        Gives the excess pressures that would match its flows, their mismatch, and the flow.
        """
        each, matrix = self.placements[name], self.placements[name].design.conductance
        every = [moment.state.pressures for moment in (*run.moments, *run.peaks)]
        pressures = max(every, key=lambda p: np.ptp(p[each.nodes]))
        least, expected = (
            pressures[each.nodes].min(),
            matrix @ (pressures[each.nodes] - pressures[each.nodes].min() - each.excess),
        )
        if np.ptp(pressures[each.nodes]) <= 1e-10 * np.ptp(pressures):
            return each.excess, 0.0, None
        try:
            datum = float(least - self._circuit.heads[each.nodes].mean())
            each.guess, inflows = each.design.solve(
                pressures[each.nodes] - least, datum, each.guess
            )
        except DivergedError:
            raise SolveError(
                f"No steady flow was found in chip '{name}' at this drive, so it may be unsteady "
                "or turbulent. Lower the drive."
            ) from None
        flow = each.design.system.flow(each.guess, 0, inertia=each.design.has_inertia)
        excess = each.excess + np.linalg.pinv(matrix, 1e-10, hermitian=True) @ (expected - inflows)
        return excess, float(abs(expected - inflows).max() / abs(inflows).max()), flow

    def _mix(self, history: list[tuple[Floats, Floats]], wanted: list[Floats]) -> None:
        """Anderson's acceleration of the turns."""
        placements = list(self.placements.values())
        target = np.concatenate(wanted)
        history.append((target, target - np.concatenate([each.excess for each in placements])))
        targets, residuals = (
            np.diff(column, axis=0).T for column in zip(*history[-3:], strict=True)
        )
        if len(history) > 1:
            target = target - targets @ np.linalg.lstsq(residuals, history[-1][1], rcond=1e-3)[0]
        cuts = np.cumsum([len(each.nodes) for each in placements])[:-1]
        for each, excess in zip(placements, np.split(target, cuts), strict=True):
            each.excess = excess

    def _check_linear(self, misses: dict[str, float]) -> None:
        for name, miss in misses.items():
            if miss > self._case.solver.tolerance / 4:
                enough = math.ceil(4500 * miss) / 1000
                looser = f'set solver.tolerance to "{100 * enough:g} %" or more, '
                raise InputError(
                    f"geometry.chips.{name}: inertia changes its flow by {100 * miss:.2g} % at the "
                    "peak, and in time a chip must be linear. Lower the drive, "
                    f"{looser * (enough <= LOOSEST_TOLERANCE)}or set solver.inertia = false."
                )

    def _measure(self, name: str, flow: Flow | None) -> float:
        """Keep the chip's own results, and give the least relative error of its resistances."""
        each, before = self.placements[name], self.placements[name].solution
        if not flow:
            each.solution = None
            return 0.0
        change = flow.minus(before.flow.carried_to(flow.space)) if before else None
        found = on_root(self._comm, lambda: Measurement.of(flow, change))
        errors = found.errors(before.measurement) if before else {}
        each.solution = Solution(each.design.system.level, flow, found, errors)
        return found.unsettled


def _for_rig(own: Case, placed: PlacedChip, rig: Case) -> Case:
    """The chip with the rig's fluid and limits, and a pressure on each port."""
    for key in placed.set:
        if key.split(".")[0] in ("fluid", "gravity", "time"):
            raise InputError(f"sets {key}, but takes that from the rig. Set it there.")
    for port in placed.ports.keys() - own.ports.keys():
        raise InputError(f"has no port '{port}'. {suggest(port, own.ports)}")
    for port in (name for name in own.ports if name not in placed.ports):
        raise InputError(
            f"its port '{port}' is not joined. Give it a node in `ports`, if only a dead end."
        )
    if own.is_stirred or own.is_plane != rig.is_plane:
        raise InputError(
            "has a moving wall."
            if own.is_stirred
            else "must be a plane flow if, and only if, the rig is."
        )
    ports = {
        name: {
            "pressure": 100.0 * (k == 0),
            "at": port.at,
            "diameter": port.diameter,
            "group": port.group,
        }
        for k, (name, port) in enumerate(own.ports.items())
    }
    model = "auto" if own.solver.model == CIRCUIT else own.solver.model
    return Case(
        geometry=own.geometry,
        fluid=rig.fluid,
        boundary=own.walls | ports,
        probe={} if rig.time else own.probe,
        solver=rig.solver.replace(model=model, linear=own.solver.linear),
    )
