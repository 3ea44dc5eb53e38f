"""The inflow at each port per unit of pressure at each, in creeping flow."""

from functools import partial

import numpy as np

from microfem.arrays import Floats
from microfem.models.drives import Drives
from microfem.models.system import System
from microfem.solvers.newton import Newton


def has_conductance(drives: Drives) -> bool:
    ports = drives.case.ports.values()
    return len(ports) > 1 and not (drives.fluid.thinning or any(p.has_profile for p in ports))


def port_conductance(system: System, newton: Newton) -> Floats:
    """In SI units, from one back-substitution for each port but one. Collective.

    Each port's own drive is applied alone, be it a pump, a pressure or a tube. An even pressure
    without flow completes the set, and the matrix is what maps its pressures to its flows.
    """
    drives, ports = system.drives, list(system.outflows)
    reference = next(iter(drives.pressures))
    unit_drives = [{name: 1.0} for name in ports if name != reference]
    solutions = newton.solve_others([partial(system.port_load, each) for each in unit_drives])
    if len(ports) == 2 and not (drives.case.is_stirred or drives.case.time or drives.at_rest):
        unit_drives = [{name: signal(0) for name, signal in drives.held.items()}]
        solutions = iter([newton.solve_linear()])
    pressures, inflows = [np.ones(len(ports))], [np.zeros(len(ports))]
    for given, x in zip(unit_drives, solutions, strict=True):
        found = given | dict(zip(drives.pumps, system.pump_pressures(x), strict=True))
        pressures.append(np.array([found.get(name, 0.0) for name in ports]))
        inflows.append(-np.array(list(system.flows_out(x).values())))
    scale = drives.scales.flow_rate / drives.scales.pressure
    return np.asarray(scale * np.linalg.solve(pressures, inflows).T)
