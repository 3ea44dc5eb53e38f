"""One level's full equations, as a problem for `solvers.newton`."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.models.hierarchy import hierarchy_of
from microfem.models.leads import Lead, Leads
from microfem.models.slices import Nonlinear
from microfem.models.system import PRESSURE, PUMPS, VELOCITY, System
from microfem.solvers.blocks import Block, build_matrix, multiply, on_diagonal
from microfem.solvers.direct import Factorisation
from microfem.solvers.kept import Kept
from microfem.solvers.krylov import Inverse
from microfem.solvers.saddle import Hierarchy, SaddlePreconditioner
from microfem.solvers.stepping import Step


class Equations:
    """Stokes flow plus what is switched on of inertia, thinning and time. Collective."""

    def __init__(self, system: System, memory: float, kept: Kept | None = None) -> None:
        self._kept = kept
        self._system, self._layout, self._memory = system, system.layout, memory
        self._law = system.drives.thinning(system.level.number)
        self._leads = Leads(system)
        self._step: Step | None = None
        self.load, self.matrix = system.load(0), system.matrix
        self.stiff = self._law is not None
        self.inertia = False
        self.weights: Floats = np.ones(system.layout.size)

    @property
    def is_linear(self) -> bool:
        return not (self._convects or self._law or self._step or self._system.drives.fed)

    def take(self, step: Step) -> None:
        """Make these the equations of a step in time."""
        self._step, self.load = step, self._system.load(step.time * self._system.drives.scales.time)
        # A short step answers a small change in velocity with a large one in pressure.
        body = self._system.space.body
        inertance = self._system.drives.density * max(body.size[:2]) / body.length
        self.weights = np.maximum(
            self.primal(np.ones_like(self.load)), 1 / (1 + inertance * step.rate)
        )

    def admissible(self, x: Floats) -> Floats:
        return np.where(self._system.fixed, self.load, x)

    def nonlinear(self, x: Floats) -> Floats:
        system, result = self._system, np.zeros_like(x)
        fields, momentum = self._layout.ghosted(x, VELOCITY), self._layout.owned(result, VELOCITY)
        for term, weight, shapes in self._slices(x):
            momentum += term.residual(fields @ shapes.T) @ (weight * shapes)
        for lead, length, outflow in self._fast_inlets(x):
            drag, (nodes, flows) = multiply(lead.drag, x), lead.outflow
            result += length * drag
            # The lead's own pressure drop is given back, so that it does no work.
            momentum[nodes] -= length * system.comm.allreduce(x @ drag) / outflow * flows
        if step := self._step:
            result += system.drives.density * multiply(system.mass, step.rate * x - step.history)
        if system.drives.fed:
            self._layout.owned(result, PUMPS)[:] = system.on_tubes(self._tubes(x))
        result[system.fixed] = 0
        return result

    def jacobian(self, x: Floats, strength: float) -> PETSc.Mat:
        system, fields = self._system, self._layout.ghosted(x, VELOCITY)
        data, factors = [], []
        for term, weight, shapes in self._slices(x):
            sparse = term.jacobian(fields @ shapes.T)
            used = np.flatnonzero(sparse.data.any(axis=0))
            rows, columns = np.divmod(used, system.view.slots)
            data.append(sparse.data[:, used])
            factors.append(strength * weight * shapes[rows, :, None] * shapes[columns, None, :])
        blocks = []
        if sum(map(len, factors)):
            sparse = replace(sparse, data=np.hstack(data))
            blocks.append(Block(VELOCITY, VELOCITY, sparse, np.concatenate(factors)))
        del data
        if system.drives.fed:
            change = 1 / system.drives.tube_resistances - 1 / self._impedances
            blocks += on_diagonal(self._layout, PUMPS, system.on_tubes(strength * change))
        linear = [(1.0, self.matrix)]
        linear += [(strength * length, lead.drag) for lead, length, _ in self._fast_inlets(x)]
        if self._step:
            linear.append((strength * system.drives.density * self._step.rate, system.mass))
        matrix = build_matrix(self._layout, blocks, plus=linear)
        system.constrain(matrix)
        return matrix

    def invert(self, matrix: PETSc.Mat, *, symmetric: bool) -> Inverse:
        if self._system.level.iterative:
            return SaddlePreconditioner(matrix, self._hierarchy, self._memory, symmetric=symmetric)
        flat = self._system.space.mesh.dim == 2
        make = partial(Factorisation, matrix, self._memory, symmetric=symmetric, flat=flat)
        if not (self._kept and symmetric):
            return make()
        share = self._system.level.memory(nonlinear=False) / self._memory
        return self._kept.factorisation(matrix, make, share)

    def relative_size(self, step: Floats, x: Floats) -> float:
        """Of the velocity or the pressure, whichever changes more."""
        squares = [
            [np.square(self._layout.owned(v, g)).sum() for g in (VELOCITY, PRESSURE, PUMPS)]
            for v in (step, x)
        ]
        change, size = np.sum(self._system.comm.allgather(squares), axis=0)
        if self._step:
            # The flow may pass through rest, and the pressure jumps wherever a drive has a corner.
            return float(np.sqrt(change[0] / max(size[0], 1e-6)))
        # A pressure may be zero throughout.
        sizes = max(size[0], 1e-300), max(size.sum(), 1e-300)
        return float(np.sqrt(np.max([change[0] / sizes[0], change[1:].sum() / sizes[1]])))

    def primal(self, x: Floats) -> Floats:
        velocity = np.zeros_like(x)
        self._layout.owned(velocity, VELOCITY)[:] = self._layout.owned(x, VELOCITY)
        return velocity

    @property
    def _convects(self) -> bool:
        return self.inertia and self._system.view.slots > 1

    @property
    def _impedances(self) -> Floats:
        drives = self._system.drives
        return drives.tube_resistances + drives.tube_inertances * (
            self._step.rate if self._step else 0
        )

    def _tubes(self, x: Floats) -> Floats:
        """Each tube's whole law over its impedance, less the linear one over its resistance."""
        system, drives, step = self._system, self._system.drives, self._step

        def inflows(of: Floats) -> Floats:
            outflows = system.flows_out(of)
            return -np.array([outflows[name] for name in drives.fed])

        flows, seconds = inflows(x), step.time * drives.scales.time if step else 0
        across = [drives.pressures[n](seconds) for n in drives.fed] - system.pump_pressures(x)[
            system.fed
        ]
        drops = drives.tube_drops(flows)[0]
        if step:
            drops += drives.tube_inertances * inflows(step.rate * x - step.history)
        return np.asarray(
            (across - drops) / self._impedances - across / drives.tube_resistances + flows
        )

    def _slices(self, x: Floats) -> list[tuple[Nonlinear, float, Floats]]:
        """Each nonlinear term at each height, with its weight and the shapes there."""
        system, terms = self._system, []
        if self._convects:
            outflows = system.flows_out(x)
            # A port fades from outlet to inlet, since Newton's method cannot cross a jump.
            fade = 1e-3 * max([1e-6, *map(abs, outflows.values())])
            system.slice.mark_outlets({n: np.clip(1 + q / fade, 0, 1) for n, q in outflows.items()})
            terms.append((self._convection, system.drives.density, 3))
        if self._law:
            terms.append((self._thinning, 1.0, 5))
        slices = []
        for term, factor, order in terms:
            s, weights = system.view.layers(order)
            slices += [
                (term, factor * w, shapes)
                for w, shapes in zip(weights, system.view.shapes(s), strict=True)
            ]
        return slices

    def _fast_inlets(self, x: Floats) -> list[tuple[Lead, float, float]]:
        drives = self._system.drives
        if not self._convects or self._step or drives.whole_stress or drives.case.is_stirred:
            return []
        return self._leads.fast(x)

    @cached_property
    def _convection(self) -> Nonlinear:
        return self._system.slice.convection()

    @cached_property
    def _thinning(self) -> Nonlinear:
        assert self._law
        return self._system.slice.thinning(self._law)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return hierarchy_of(self._system)
