"""The straight ducts through which fast inlets are fed.

At an even static pressure, a streak of faster inflow feeds itself as it slows down. About an
entrance length of duct damps that, and leaves developed flow as it is. It would not leave a pulsing
or thinning flow's profile so.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints, Mask
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.unknowns import VELOCITY
from microfem.solvers.blocks import build_matrix

FLAT_LIMIT, RIM_LIMIT = 30, 4
"""The Reynolds numbers above which a port has a lead."""


@dataclass
class Lead:
    """The lead of one stretch of a port. A hole's rim has one for each channel that it cuts."""

    stokes: Stokes
    port: str
    facets: Mask
    share: float
    """Its share of the port's area."""
    outflow: tuple[Ints, Floats]

    @cached_property
    def drag(self) -> PETSc.Mat:
        """The matrix of its drag, per unit of length. Collective."""
        blocks = self.stokes.sweep.bilinear(partial(self.stokes.slice.lead_in, self.facets))
        return self.stokes.keep(build_matrix(self.stokes.layout, blocks))


class Leads:
    """The leads of every open port. Every method is collective."""

    def __init__(self, stokes: Stokes) -> None:
        self._stokes = stokes

    def fast(self, x: Floats) -> list[tuple[Lead, float, float]]:
        """List those that are needed, each with its length and its outflow."""
        stokes, found = self._stokes, []
        body, fields = stokes.space.body, stokes.layout.owned(x, VELOCITY)
        mine = [np.vdot(fields[each.outflow[0]], each.outflow[1]) for each in self._every]
        outflows = np.sum(stokes.comm.allgather(mine), axis=0).tolist()
        for lead, outflow in zip(self._every, outflows, strict=True):
            port = body.openings[lead.port]
            diameter, area = port.hydraulic_diameter / body.length, lead.share * port.area
            reynolds = -stokes.drives.density * outflow * body.length**2 / area * diameter
            if (excess := reynolds - (RIM_LIMIT if port.inward is None else FLAT_LIMIT)) > 0:
                found.append((lead, excess * diameter / 32, outflow))
        return found

    @cached_property
    def _every(self) -> list[Lead]:
        stokes, mesh, leads = self._stokes, self._stokes.space.mesh, []
        for name in stokes.drives.open_ports:
            if name in stokes.discretisation.caps:
                continue
            if not stokes.drives.case.boundaries[name].diameter:
                leads.append(Lead(stokes, name, mesh.facets_of(name), 1, stokes.outflows[name]))
                continue
            for facets, share in mesh.stretches(name):
                outflow = stokes.sweep.flows(partial(stokes.slice.outflow_through, facets))
                leads.append(Lead(stokes, name, facets, share, outflow))
        return leads
