"""The straight ducts through which fast inlets are fed.

At an even static pressure, a streak of faster inflow feeds itself as it slows down. About an
entrance length of duct damps that, and leaves developed flow as it is. It would not leave a pulsing
or thinning flow's profile so.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints, Mask
from microfem.models.system import VELOCITY, System
from microfem.solvers.blocks import build_matrix

FLAT_LIMIT, RIM_LIMIT = 30, 4
"""The Reynolds numbers above which a port has a lead."""


@dataclass
class Lead:
    """Of one stretch of a port. A hole's rim has one for each channel that it cuts."""

    system: System
    port: str
    facets: Mask
    share: float
    """Of the port's area."""
    outflow: tuple[Ints, Floats]

    @cached_property
    def drag(self) -> PETSc.Mat:
        """Per unit of length. Collective."""
        block = self.system.swept(self.system.slice.lead_in(self.facets))
        return self.system.keep(build_matrix(self.system.layout, [block]))


class Leads:
    """Collective."""

    def __init__(self, system: System) -> None:
        self._system = system

    def fast(self, x: Floats) -> list[tuple[Lead, float, float]]:
        """Those that are needed, each with its length and its outflow."""
        system, found = self._system, []
        body, fields = system.space.body, system.layout.owned(x, VELOCITY)
        mine = [np.vdot(fields[each.outflow[0]], each.outflow[1]) for each in self._every]
        outflows = np.sum(system.comm.allgather(mine), axis=0).tolist()
        for lead, outflow in zip(self._every, outflows, strict=True):
            port = body.openings[lead.port]
            diameter, area = port.hydraulic_diameter / body.length, lead.share * port.area
            reynolds = -system.drives.density * outflow * body.length**2 / area * diameter
            if (excess := reynolds - (RIM_LIMIT if port.inward is None else FLAT_LIMIT)) > 0:
                found.append((lead, excess * diameter / 32, outflow))
        return found

    @cached_property
    def _every(self) -> list[Lead]:
        system, mesh, leads = self._system, self._system.space.mesh, []
        for name in system.drives.open_ports:
            if name in system.view.caps:
                continue
            if not system.drives.case.boundaries[name].diameter:
                leads.append(Lead(system, name, mesh.facets_of(name), 1, system.outflows[name]))
                continue
            for facets, share in mesh.stretches(name):
                outflow = system.by_field(system.slice.outflow_through(facets))
                leads.append(Lead(system, name, facets, share, outflow))
        return leads
