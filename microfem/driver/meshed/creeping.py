"""A creeping flow's results at another strength or viscosity, by scaling alone."""

from dataclasses import replace

import numpy as np

from microfem.driver.meshed.solution import Effort, LevelResults, Solution
from microfem.estimation.levels import ErrorEstimate
from microfem.physics.flow.diagnostics.validity import flow_diagnostics
from microfem.physics.flow.drives import Drives
from microfem.physics.flow.solved import Bulk, Crossing, SolvedFlow
from microfem.quantities.declaration import POWERS, Measurement
from microfem.quantities.estimates import tidy
from microfem.quantities.tables import Columns, split_header


def can_rescale(solution: Solution) -> bool:
    """Tell a flow in which inertia is negligible, as it then is in any slower one."""
    flow, known = solution.flow, solution.estimate.measurements.values()
    return not (flow.inertia or flow.drives.at_rest) and all(each.quantity.powers for each in known)


def rescaled(solution: Solution, drives: Drives) -> Solution:
    """Scale it to the drives of a similar case. The bars keep all that inertia added to them."""
    old, flow = solution.flow.drives, replace(solution.flow, drives=drives)
    speed = drives.scales.speed / old.scales.speed
    viscosity = drives.scales.viscosity / old.scales.viscosity
    ratios = np.array([speed, viscosity, drives.fluid.density / old.fluid.density])

    def scaled(estimate: ErrorEstimate) -> ErrorEstimate:
        factors = {
            k: float(np.prod(ratios**m.quantity.powers)) for k, m in estimate.measurements.items()
        }
        measurements = {
            key: _times(each, factors[key]) for key, each in estimate.measurements.items()
        }
        return ErrorEstimate(measurements, {k: e * factors[k] for k, e in estimate.errors.items()})

    def scaled_table(table: Columns) -> Columns:
        return {
            h: np.prod(ratios ** POWERS[split_header(h)[1]]) * each for h, each in table.items()
        }

    estimate, before = scaled(solution.estimate), solution.results
    known, change = estimate.measurements, before.relative_change
    integrals = _scaled_integrals(before, speed, viscosity)
    diagnostics = [*flow_diagnostics(SolvedFlow(flow, *integrals), known, change)]
    tables = (
        {n: scaled_table(t) for n, t in each.items()} for each in (before.profiles, before.tables)
    )
    results = LevelResults(known, *integrals, change, diagnostics, *tables)
    solution = replace(solution, flow=flow, results=results, estimate=estimate, effort=Effort())
    return replace(solution, conductance=scaled(solution.conductance))


def _times(measurement: Measurement, factor: float) -> Measurement:
    scaled = measurement.times(factor)
    is_given = not measurement.scale and measurement.quantity.unit == "Pa"
    return replace(scaled, value=tidy(0, scaled.value)) if is_given else scaled


def _scaled_integrals(of: LevelResults, u: float, mu: float) -> tuple[Bulk, dict[str, Crossing]]:
    bulk, crossings = of.bulk, {}
    for name, at in of.crossings.items():
        flows = u * at.inflow, u * at.reverse_flow, u**2 * at.shear_squared
        crossings[name] = Crossing(*flows, mu * u * at.push, mu * u**2 * at.power)
    speeds = u * bulk.mean_speed, u**2 * bulk.mean_square_speed, u * bulk.peak_speed
    return Bulk(mu * u**2 * bulk.dissipation, *speeds, bulk.volume, bulk.peak_depth), crossings
