"""Flow rates, pressures, resistance, and what follows from them."""

import numpy as np

from microfem.case.case import Case
from microfem.case.shapes import Channel
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import ROUND_OFF, Reading, Readings

NEAR_ZERO = 0.02
"""A result below this share of its scale is judged as if it were that large."""
CV_SHARE = 0.1
"""The absolute error allowed in a coefficient of variation, over the tolerance."""


def hydraulics(case: Case, sums: Integrals, volume: float, unsettled: float) -> Readings:
    """`unsettled` is the least error of an integral result, as a share of its scale."""

    def reading(
        value: float, unit: str, scale: float = 0, yardstick: float | None = None
    ) -> Reading:
        scale = scale or abs(value)
        return Reading(value, unit, scale, unsettled * scale, yardstick)

    flow, inflow, span = sums.flow, sums.inflow, sums.pressure_span
    flows = np.array([crossing.inflow for crossing in sums.crossings.values()])
    pressures = np.array([port.pressure for port in flow.ports.values()])
    drop = float(flows @ pressures / inflow) if inflow else 0.0
    judged_drop = max(abs(drop), NEAR_ZERO * span)
    readings: Readings = {
        ("flow_rate",): reading(inflow, "m^3/s", yardstick=inflow),
        ("pressure_drop",): reading(drop, "Pa", span, judged_drop),
        ("dissipation",): reading(sums.bulk.dissipation, "W"),
        ("reynolds",): reading(sums.port_reynolds(case.fluid.properties.density), "1"),
    }
    for name, port_flow, pressure in zip(
        flow.ports, flows.tolist(), pressures.tolist(), strict=True
    ):
        held = case.boundary[name].pressure
        readings["ports", name, "pressure"] = (
            reading(flow.datum + pressure, "Pa", span, span)
            if held is None
            else Reading(held, "Pa", 0)
        )
        readings["ports", name, "flow_rate"] = reading(port_flow, "m^3/s", inflow, inflow)
    ratios = (
        "resistance",
        "mass_imbalance",
        "mean_residence_time",
        "outlet_cv",
        "friction_reynolds",
    )
    readings |= {(key,): None for key in ratios}
    if not inflow:
        return readings

    readings["resistance",] = reading(
        drop / inflow, "Pa s/m^3", span / inflow, judged_drop / inflow
    )
    readings["mass_imbalance",] = reading(float(flows.sum()) / inflow, "1", 1)
    readings["mean_residence_time",] = reading(volume / inflow, "s")
    outlets = -flows[flows < -ROUND_OFF * inflow]
    if len(outlets) > 1:
        readings["outlet_cv",] = reading(float(outlets.std() / outlets.mean()), "1", 1, CV_SHARE)
    if is_plain_duct(case):
        assert isinstance(case.geometry, Channel)
        port = flow.ports["inlet"]
        gradient = drop / case.geometry.length
        friction = 2 * port.hydraulic_diameter**2 * gradient * port.area / (flow.viscosity * inflow)
        readings["friction_reynolds",] = reading(friction, "1")
    return readings


def is_plain_duct(case: Case) -> bool:
    """A channel with a port at each end and no other, so that its flow is developed throughout."""
    return isinstance(case.geometry, Channel) and not any(p.at for p in case.boundary.values())
