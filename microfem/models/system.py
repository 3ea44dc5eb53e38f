"""One level's linear equations: Stokes flow at a viscosity of one, with its boundary conditions."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints
from microfem.geometry.chip import AXIS
from microfem.mesh.distributed import DistributedMesh
from microfem.models.drives import Drives
from microfem.models.flow import Flow
from microfem.models.levels import Level
from microfem.models.motions import wall_velocity
from microfem.models.slices import Slice
from microfem.models.views import LayeredView
from microfem.parallel import Comm
from microfem.simplices.piecewise import Piecewise
from microfem.solvers.blocks import (
    Block,
    Layout,
    Sparse,
    build_matrix,
    multiply,
    on_diagonal,
)

VELOCITY, PRESSURE, PUMPS = range(3)
"""The groups of unknowns. A pump's unknown is its port's pressure."""


class System:
    """Every method is collective."""

    def __init__(self, comm: Comm, level: Level, drives: Drives) -> None:
        self.comm, self.level, self.drives, self.made = comm, level, drives, ExitStack()
        self.space, self.view = space, view = level.space, level.space.view
        self.slice = Slice(DistributedMesh(comm, space.mesh), space, drives)
        pumps = dolfinx.common.IndexMap(comm, int(comm.rank == 0 and bool(drives.pumps)))
        self.layout = Layout(
            comm,
            [
                (self.slice.velocity_space.dofmap.index_map, view.fields),
                (self.slice.pressure_space.dofmap.index_map, view.pressures),
                (pumps, len(drives.pumps)),
            ],
        )
        self.outflows = {name: self._outflow(name) for name in space.body.openings}
        self.matrix = self.keep(self._stokes_matrix())
        self.fixed = np.zeros(self.layout.size, dtype=bool)
        """The unknowns that the boundary conditions set."""
        self._lifts = self._prescribe()
        self._driven = self.layout.start + np.flatnonzero(self.fixed).astype(PETSc.IntType)
        self.layout.owned(self.fixed, VELOCITY)[self.slice.still_nodes] = True
        self.constrain(self.matrix)

    def keep(self, matrix: PETSc.Mat) -> PETSc.Mat:
        self.made.callback(matrix.destroy)
        return matrix

    def destroy(self) -> None:
        self.made.close()

    def constrain(self, matrix: PETSc.Mat) -> None:
        """The still walls never enter a matrix. This takes out the other fixed unknowns."""
        if self.comm.allreduce(len(self._driven)):
            matrix.zeroRowsColumns(self._driven, 1.0)

    def load(self, seconds: float) -> Floats:
        signals = self.drives.pressures | self.drives.inflows
        load = self.port_load({name: signal(seconds) for name, signal in signals.items()})
        for name, lift in self._lifts.items():
            load += lift * (signals[name](seconds) if name else 1)
        return load

    def port_load(self, values: Mapping[str, float]) -> Floats:
        """Of these drives alone, on the ports that have no profile."""
        load, drives = np.zeros(self.layout.size), self.drives
        for name in filter(values.__contains__, drives.held):
            nodes, flows = self.outflows[name]
            self.layout.owned(load, VELOCITY)[nodes] -= values[name] * flows
        inflows = np.array([values.get(name, 0.0) for name in drives.pumps])
        inflows[self.fed] /= drives.tube_resistances
        self.layout.owned(load, PUMPS)[:] = -inflows
        load[self.fixed] = 0
        return load

    @property
    def fed(self) -> slice:
        """The pumps that are tubes."""
        return slice(len(self.drives.pumps) - len(self.drives.fed), None)

    def pump_pressures(self, x: Floats) -> Floats:
        return np.array(self.comm.bcast(self.layout.owned(x, PUMPS).ravel().tolist()))

    def on_tubes(self, diagonal: Floats) -> Floats:
        """A value for each pump, which is zero but for the tubes."""
        return np.pad(diagonal, (self.fed.start, 0))

    def flows_out(self, x: Floats) -> dict[str, float]:
        fields = self.layout.owned(x, VELOCITY)
        mine = [np.vdot(fields[nodes], flows) for nodes, flows in self.outflows.values()]
        return dict(
            zip(self.outflows, np.sum(self.comm.allgather(mine), axis=0).tolist(), strict=True)
        )

    def swept(self, sparse: Sparse, s: Floats | None = None, weight: float = 1) -> Block:
        """A slice's bilinear form, summed along the sweep or taken at the heights `s`."""
        s, weights = self.view.layers(2) if s is None else (s, np.full(len(s), weight))
        shapes, fields = self.view.shapes(s), self.view.fields
        factors = np.einsum("q,qaf,qbg->abfg", weights, shapes, shapes)
        if sparse.data.shape[1] < self.view.slots:
            factors = np.einsum("aafg->afg", factors).reshape(-1, 3, fields, fields).sum(axis=1)
        return Block(VELOCITY, VELOCITY, sparse, factors.reshape(-1, fields, fields))

    @cached_property
    def mass(self) -> PETSc.Mat:
        return self.keep(build_matrix(self.layout, [self.swept(self.slice.mass())]))

    def unknowns_of(self, flow: Flow) -> Floats:
        """The vector nearest to a flow in this level's space."""
        x, domain, space = np.zeros(self.layout.size), self.slice.domain, self.slice.pressure_space
        at_nodes = flow.pressure.values(space.element.interpolation_points)
        self.layout.owned(x, VELOCITY)[:] = domain.scatter(self.slice.velocity_space, flow.velocity)
        self.layout.owned(x, PRESSURE)[:] = domain.scatter(
            space, replace(flow.pressure, nodal=at_nodes)
        )
        self.layout.owned(x, PUMPS)[:] = [flow.held_pressures[name] for name in self.drives.pumps]
        return x

    def velocity(self, x: Floats) -> Piecewise:
        return self.slice.domain.gather(self.slice.velocity_space, self.layout.ghosted(x, VELOCITY))

    def flow(self, x: Floats, seconds: float, *, inertia: bool) -> Flow:
        drives, velocity = self.drives, self.velocity(x)
        pressure = replace(velocity, nodal=velocity.nodal[..., :0])
        if self.view.pressures:
            coarse = self.slice.domain.gather(
                self.slice.pressure_space, self.layout.ghosted(x, PRESSURE)
            )
            nodes = self.slice.velocity_space.element.interpolation_points
            pressure = replace(velocity, nodal=coarse.values(nodes))
        held = {name: signal(seconds) for name, signal in drives.held.items()}
        held |= dict(zip(drives.pumps, self.pump_pressures(x).tolist(), strict=True))
        if self._is_closed:
            sums = [
                (np.sum(at.weights * pressure.values(at.points, at.cells)), np.sum(at.weights))
                for at in self.space.inside()
            ]
            pressure.nodal[:] -= np.divide(*np.sum(sums, axis=0))
        thinning = drives.thinning(self.level.number)
        return Flow(self.space, drives, inertia, thinning, velocity, pressure, held)

    @property
    def _is_closed(self) -> bool:
        """Whether no port sets the level of the pressure field."""
        return self.view.pressures > 0 and not self.drives.pressures.keys() - self.view.caps.keys()

    def _outflow(self, port: str) -> tuple[Ints, Floats]:
        return self.by_field(
            self.slice.outflow(port) / (self.view.extent if port in self.view.caps else 1)
        )

    def by_field(self, flows: Floats) -> tuple[Ints, Floats]:
        """The nodes that carry a slice's `flows`, and the flow per unit of each of their fields."""
        s, weights = self.view.layers(2)
        nodes = np.flatnonzero(flows.any(axis=1))
        return nodes, flows[nodes] @ np.tensordot(weights, self.view.shapes(s), 1)

    def _stokes_matrix(self) -> PETSc.Mat:
        view, index = self.view, self.layout.maps[VELOCITY]
        nodes = self.slice.still_nodes
        ones = Sparse.of_rows(
            index.size_local, nodes, nodes + index.local_range[0], np.ones((len(nodes), 1))
        )
        blocks = [Block(VELOCITY, VELOCITY, ones, np.eye(view.fields)[None])]
        blocks += map(self.swept, self.slice.stiffness())
        if isinstance(view, LayeredView) and view.modes.slip_length:
            blocks.append(
                self.swept(self.slice.mass(), np.array([-1.0, 1]), 1 / view.modes.slip_length)
            )
        blocks += on_diagonal(self.layout, PUMPS, self.on_tubes(-1 / self.drives.tube_resistances))
        constraints = [self._pump_block(k, name) for k, name in enumerate(self.drives.pumps)]
        if view.pressures:
            s, weights = view.layers(2)
            factors = np.einsum("q,qm,qbg->bmg", weights, view.pressure_shapes(s), view.shapes(s))
            constraints.append(Block(PRESSURE, VELOCITY, self.slice.continuity(), factors))
        return build_matrix(self.layout, blocks, mirrored=constraints)

    def _pump_block(self, pump: int, port: str) -> Block:
        nodes, flows = self.outflows[port]
        column = Sparse.of_rows(self.layout.maps[VELOCITY].size_local, nodes, 0 * nodes, flows)
        choice = np.eye(len(self.drives.pumps))[pump]
        return Block(VELOCITY, PUMPS, column, np.eye(self.view.fields)[..., None] * choice)

    def _prescribe(self) -> dict[str, Floats]:
        """Fix the driven unknowns. Gives the load of a unit profile by port, and of walls as ""."""
        case, body, layout = self.drives.case, self.space.body, self.layout
        fixed = layout.owned(self.fixed, VELOCITY)
        patterns: dict[str, Floats] = {}
        moving = [name for name in body.walls if case.condition(name).moves]
        profiles = [name for name, port in case.ports.items() if port.has_profile]
        for name in (*moving, *profiles):
            nodes = np.setdiff1d(self.slice.nodes_on(name), self.slice.still_nodes)
            nodes = nodes[~fixed[nodes, 0]]
            pattern = patterns.setdefault(name if name in profiles else "", np.zeros(layout.size))
            layout.owned(pattern, VELOCITY)[nodes] = self._prescribed(name, nodes)
            fixed[nodes] = True
        for name in profiles:
            patterns[name] /= -self.flows_out(patterns[name])[name]
            if moving:
                patterns[""] += self.flows_out(patterns[""])[name] * patterns[name]
        if AXIS in self.space.mesh.names:
            fixed[np.setdiff1d(self.slice.nodes_on(AXIS), self.slice.still_nodes), 1:] = True
        if self._is_closed and self.layout.maps[PRESSURE].local_range[0] == 0:
            layout.owned(self.fixed, PRESSURE)[:1] = True
        return {n: np.where(self.fixed, g, -multiply(self.matrix, g)) for n, g in patterns.items()}

    def _prescribed(self, name: str, nodes: Ints) -> Floats:
        """The fields nearest to a wall's velocity, or to a port's profile of any size."""
        view, (s, weights) = self.view, self.view.layers(2)
        x = self.slice.domain.scatter(self.slice.velocity_space, self.space.mesh.geometry)[nodes]
        points, port = self.space.metres(x[:, None], s), self.space.body.openings.get(name)
        if port is None:
            velocity = wall_velocity(self.drives.case, name, points) / self.drives.scales.speed
        else:
            assert port.bubble
            assert port.inward is not None
            flat = self.drives.case.boundaries[name].profile == "uniform"
            velocity = (np.ones(points.shape[:2]) if flat else port.bubble(points))[
                ..., None
            ] * port.inward
        shapes = view.shapes(s)[:, :3]
        return np.asarray(
            np.einsum("q,nqc,qcf->nf", weights / weights.sum(), velocity[..., : view.slots], shapes)
        )
