"""Flow rates, pressures, resistance, and what follows from them."""

import math
from collections.abc import Mapping

import numpy as np

from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import ROUND_OFF, Reading, Readings, tidy

NEAR_ZERO = 0.02
"""A result below this share of its scale is judged as if it were that large."""
UNEVEN_SHARE = 0.25
"""Of the error in a branch's resistance: the least by which like branches differ in it."""
CV_SHARE = 0.1
"""The absolute error allowed in a coefficient of variation, over the tolerance."""


def flow_shares(sums: Integrals) -> dict[str, float]:
    """Each port's inflow over the total: its weight in the pressure drop."""
    if sums.inflow > ROUND_OFF * sums.flow_scale:
        return {name: each.inflow / sums.inflow for name, each in sums.crossings.items()}
    return {"inlet": 1, "outlet": -1} if sums.crossings.keys() == {"inlet", "outlet"} else {}


def hydraulics(sums: Integrals, shares: Mapping[str, float], unsettled: float) -> Readings:
    """`unsettled` is the least error of an integral result, as a share of its scale."""

    def reading(
        value: float, unit: str, scale: float = 0, yardstick: float | None = None
    ) -> Reading:
        scale = scale or abs(value)
        return Reading(value, unit, scale, unsettled * scale, yardstick)

    flow, case, span, scale = sums.flow, sums.case, sums.pressure_span, sums.flow_scale
    flows = {name: crossing.inflow for name, crossing in sums.crossings.items()}
    stirred = scale > sums.inflow
    readings: Readings = {
        ("mean_speed",): reading(sums.bulk.mean_speed, "m/s", 0, stirred * sums.bulk.mean_speed),
        ("dissipation",): None if sums.body.singular else reading(sums.bulk.dissipation, "W"),
        ("reynolds",): reading(sums.port_reynolds, "1") if flows else None,
    }
    heads = {n: float(flow.hydrostatic(port.centroid)) for n, port in sums.body.openings.items()}
    for name, pressure in flow.port_pressures.items():
        held = case.boundaries[name].pressure is not None and name not in flow.drives.fed
        readings["ports", name, "pressure"] = (
            Reading(tidy(heads[name], pressure), "Pa", 0)
            if held
            else reading(heads[name] + pressure, "Pa", span, span)
        )
        readings["ports", name, "flow_rate"] = reading(flows[name], "m^3/s", scale, scale)
        readings["ports", name, "share"] = None
    inflow = math.fsum(flows[name] for name, share in shares.items() if share > 0)
    readings["flow_rate",] = reading(inflow, "m^3/s", scale, scale)
    if not shares:
        return readings

    loss = sum(share * flow.port_pressures[name] for name, share in shares.items())
    level = next(iter(heads.values()))
    drop = loss + sum(share * (heads[name] - level) for name, share in shares.items())
    judged_loss = max(abs(loss), NEAR_ZERO * span)
    readings["pressure_drop",] = reading(drop, "Pa", span, max(abs(drop), NEAR_ZERO * span))
    if case.gravity:
        weight = flow.drives.fluid.density * case.gravity.acceleration
        readings["head_loss",] = reading(loss / weight, "m", span / weight, judged_loss / weight)
    if abs(inflow) <= ROUND_OFF * scale:
        return readings

    through, amplified = abs(inflow), scale / abs(inflow)
    size = max(span, abs(loss) * amplified) / through
    readings["resistance",] = reading(loss / inflow, "Pa s/m^3", size, judged_loss / through)
    readings["mass_imbalance",] = reading(sum(flows.values()) / through, "1", amplified)
    residence = sums.body.volume / through
    readings["mean_residence_time",] = reading(residence, "s", residence * amplified)
    for name, rate in flows.items():
        readings["ports", name, "share"] = reading(abs(rate) / through, "1", amplified)
    outlets = -np.array([flows[name] for name, share in shares.items() if share < -ROUND_OFF])
    if len(outlets) > 1:
        # An error that the branches share leaves their ratios alone.
        cv = float(outlets.std() / abs(outlets.mean()))
        readings["outlet_cv",] = Reading(
            cv, "1", 1, unsettled * min(UNEVEN_SHARE + cv, 1), CV_SHARE
        )
    return readings
