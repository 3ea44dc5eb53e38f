"""The layered model: a 3D Galerkin method whose unknowns are depth modes on the plan mesh."""

from dataclasses import replace
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints
from microfem.geometry.chip import Chip
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.distributed import DistributedMesh
from microfem.mesh.piecewise import Piecewise
from microfem.models.drives import Drives
from microfem.models.layered_flow import LayeredFlow
from microfem.models.slices import SLOTS, Slice
from microfem.parallel import Comm
from microfem.physics.modes import DepthModes
from microfem.solvers.blocks import (
    Block,
    Layout,
    Sparse,
    add_with_transpose,
    build_matrix,
    multiply,
)

VELOCITY, PRESSURE, PUMPS = range(3)
"""The groups of unknowns. A pump's unknown is the port pressure that holds its flow rate."""


class LayeredProblem:
    """The discrete equations of one level, for `solvers.newton`. Every method is collective."""

    def __init__(
        self, comm: Comm, chip: Chip, mesh: CurvedMesh, modes: DepthModes, drives: Drives
    ) -> None:
        self._comm, self._chip, self._modes, self._drives = comm, chip, modes, drives
        self._domain = DistributedMesh(comm, mesh)
        self.slice = Slice(self._domain, chip.ports)
        pumps = dolfinx.common.IndexMap(comm, int(comm.rank == 0 and bool(drives.inflows)))
        self.layout = Layout(
            comm,
            [
                (self.slice.velocity_space.dofmap.index_map, modes.fields),
                (self.slice.pressure_space.dofmap.index_map, modes.count),
                (pumps, len(drives.inflows)),
            ],
        )
        self._outflows = {name: self._outflow(name) for name in chip.ports}
        self.matrix = self._stokes_matrix()
        self.load = self._load()
        self._leads: dict[str, PETSc.Mat] = {}

    def nonlinear(self, x: Floats) -> Floats:
        (fields, outflows), result = self._convecting(x), np.zeros_like(x)
        momentum = self.layout.owned(result, VELOCITY)
        for weight, slots in zip(*self._inertia_rule, strict=True):
            momentum += self.slice.convection(fields @ slots.T) @ (weight * slots)
        for name, length in self._lead_lengths(outflows).items():
            drag, (nodes, flows) = multiply(self._lead(name), x), self._outflows[name]
            result += length * drag
            # The lead's own pressure drop is given back, so that it does no work.
            momentum[nodes] -= length * self._comm.allreduce(x @ drag) / outflows[name] * flows
        return result

    def jacobian(self, x: Floats, strength: float) -> PETSc.Mat:
        fields, outflows = self._convecting(x)
        matrix = build_matrix(self.layout, [self._convection_block(fields, strength)])
        for name, length in self._lead_lengths(outflows).items():
            matrix.axpy(strength * length, self._lead(name))
        matrix.axpy(1.0, self.matrix, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return matrix

    def relative_size(self, step: Floats, x: Floats) -> float:
        """Of the velocity or the pressure, whichever changes more."""
        squares = [
            [np.square(self.layout.owned(v, g)).sum() for g in (VELOCITY, PRESSURE)]
            for v in (step, x)
        ]
        change, size = np.sum(self._comm.allgather(squares), axis=0)
        return float(np.sqrt(np.max(change / np.maximum(size, 1e-300))))

    def unknowns_of(self, flow: LayeredFlow) -> Floats:
        """The vector nearest to a flow on this level's mesh and modes."""
        x, space = np.zeros(self.layout.size), self.slice.pressure_space
        at_nodes = flow.pressure.values(space.element.interpolation_points)
        pressure = Piecewise(flow.pressure.degree - 1, at_nodes)
        velocity = self.layout.owned(x, VELOCITY)
        velocity[:] = self._domain.scatter(self.slice.velocity_space, flow.velocity)
        velocity[self.slice.wall_nodes] = 0
        self.layout.owned(x, PRESSURE)[:] = self._domain.scatter(space, pressure)
        self.layout.owned(x, PUMPS)[:] = [
            flow.port_pressures[name] for name in self._drives.inflows
        ]
        return x

    def flow(self, x: Floats, *, inertia: bool) -> LayeredFlow:
        layout, mesh = self.layout, self._domain.whole
        velocity = self._domain.gather(self.slice.velocity_space, layout.ghosted(x, VELOCITY))
        pressure = self._domain.gather(self.slice.pressure_space, layout.ghosted(x, PRESSURE))
        nodes = self.slice.velocity_space.element.interpolation_points
        pumps = self._comm.bcast(layout.owned(x, PUMPS).ravel().tolist())
        return LayeredFlow(
            self._chip,
            self._drives.scales,
            self._drives.density if inertia else 0.0,
            mesh,
            self._modes,
            velocity,
            Piecewise(mesh.degree, pressure.values(nodes)),
            {**self._drives.pressures, **dict(zip(self._drives.inflows, pumps, strict=True))},
        )

    def destroy(self) -> None:
        for matrix in (self.matrix, *self._leads.values()):
            matrix.destroy()

    def _slots(self, s: Floats) -> Floats:
        """A slice's slots from the fields, indexed by height, slot and field."""
        return np.concatenate([self._modes.velocity(s), self._modes.slope(s)], axis=1)

    @cached_property
    def _inertia_rule(self) -> tuple[Floats, Floats]:
        s, weights = self._modes.rule(3, half=True)
        return self._drives.density * weights, self._slots(s)

    def _convecting(self, x: Floats) -> tuple[Floats, dict[str, float]]:
        """The ghosted velocity and each port's outflow, with the slice told of the outlets."""
        fields = self.layout.ghosted(x, VELOCITY)
        mine = [np.vdot(fields[nodes], flows) for nodes, flows in self._outflows.values()]
        outflows = np.sum(self._comm.allgather(mine), axis=0)
        # A port fades from outlet to inlet, since Newton's method cannot cross a jump.
        weights = np.clip(1 + outflows / (1e-3 * abs(outflows).max() or 1), 0, 1)
        self.slice.mark_outlets(dict(zip(self._outflows, weights.tolist(), strict=True)))
        return fields, dict(zip(self._outflows, outflows.tolist(), strict=True))

    def _lead_lengths(self, outflows: dict[str, float]) -> dict[str, float]:
        """Of the straight ducts through which the fast inlets are fed.

        At an even static pressure, a streak of faster inflow feeds itself as it slows down. About
        an entrance length of duct damps that, and leaves developed flow as it is.
        """
        lengths = {}
        for name, outflow in outflows.items():
            port = self._chip.opening(name)
            reynolds = -self._drives.density * outflow / port.area * port.hydraulic_diameter
            if (excess := reynolds - (30 if port.flat else 4)) > 0:
                lengths[name] = excess * port.hydraulic_diameter / 32
        return lengths

    def _lead(self, port: str) -> PETSc.Mat:
        if port not in self._leads:
            block = Block(VELOCITY, VELOCITY, self.slice.lead_in(port), self._slot_products)
            self._leads[port] = build_matrix(self.layout, [block])
        return self._leads[port]

    @cached_property
    def _slot_products(self) -> Floats:
        s, weights = self._modes.rule(2)
        slots, fields = self._slots(s), self._modes.fields
        products: Floats = np.einsum("q,qaf,qbg->abfg", weights, slots, slots)
        return products.reshape(-1, fields, fields)

    def _outflow(self, port: str) -> tuple[Ints, Floats]:
        """The nodes of a port, and the flow through it per unit of each of their fields."""
        flows = self.slice.outflow(port)[:, :3]
        nodes = np.flatnonzero(flows.any(axis=1))
        return nodes, flows[nodes] @ self._modes.mean_velocity * self._modes.depth

    def _stokes_matrix(self) -> PETSc.Mat:
        s, weights = self._modes.rule(2)
        slots = self._slots(s)
        stiffness = Block(VELOCITY, VELOCITY, self.slice.stiffness(), self._slot_products)
        matrix = build_matrix(self.layout, [stiffness, self._wall_block()])
        del stiffness
        divergence = np.einsum("q,qm,qbg->bmg", weights, self._modes.pressure(s), slots)
        constraints = [Block(PRESSURE, VELOCITY, self.slice.continuity(), divergence)]
        constraints += [self._pump_block(k, name) for k, name in enumerate(self._drives.inflows)]
        add_with_transpose(matrix, build_matrix(self.layout, constraints))
        return matrix

    def _wall_block(self) -> Block:
        nodes, index = self.slice.wall_nodes, self.layout.maps[VELOCITY]
        ones = np.ones((len(nodes), 1))
        diagonal = Sparse.of_rows(index.size_local, nodes, nodes + index.local_range[0], ones)
        return Block(VELOCITY, VELOCITY, diagonal, np.eye(self._modes.fields)[None])

    def _pump_block(self, pump: int, port: str) -> Block:
        nodes, flows = self._outflows[port]
        column = Sparse.of_rows(self.layout.maps[VELOCITY].size_local, nodes, 0 * nodes, flows)
        factors = np.einsum(
            "kf,g->kfg", np.eye(self._modes.fields), np.eye(len(self._drives.inflows))[pump]
        )
        return Block(VELOCITY, PUMPS, column, factors)

    def _convection_block(self, fields: Floats, strength: float) -> Block:
        # Momentum along i feels each component of velocity, and the slope of its own.
        rows, columns = np.nonzero(np.hstack([np.ones((3, 3)), np.eye(3)]))
        data, factors = [], []
        for weight, slots in zip(*self._inertia_rule, strict=True):
            sparse = self.slice.convection_jacobian(fields @ slots.T)
            data.append(sparse.data[:, SLOTS * rows + columns])
            factors.append(strength * weight * slots[rows, :, None] * slots[columns, None, :])
        return Block(
            VELOCITY, VELOCITY, replace(sparse, data=np.hstack(data)), np.concatenate(factors)
        )

    def _load(self) -> Floats:
        load = np.zeros(self.layout.size)
        for name, pressure in self._drives.pressures.items():
            nodes, flows = self._outflows[name]
            self.layout.owned(load, VELOCITY)[nodes] -= pressure * flows
        self.layout.owned(load, PUMPS)[:] = [-inflow for inflow in self._drives.inflows.values()]
        return load
