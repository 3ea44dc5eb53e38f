"""The dimensionless numbers by which one flow is compared with another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import STANDARD_GRAVITY, Case
from microfem.metrics.readings import Estimate, estimate, power_product

if TYPE_CHECKING:
    from microfem.models.circuit import Circuit


@dataclass(frozen=True)
class Reference:
    """The port that has the largest Reynolds number."""

    speed: Estimate
    diameter: float
    widest: float
    """The largest hydraulic diameter of any."""

    @classmethod
    def among(cls, speeds: Floats, errors: Floats, diameters: Floats) -> Self | None:
        """Of ports that tie, the first. NaN marks one that has no section."""
        sizes = np.nan_to_num(abs(speeds) * diameters, nan=-1)
        if sizes.max(initial=-1) < 0:
            return None
        k = int((sizes >= (1 - 1e-6) * sizes.max()).argmax())
        speed = estimate(abs(speeds[k]), errors[k], "m/s")
        assert speed
        return cls(speed, float(diameters[k]), float(np.nanmax(diameters)))


def similarity(
    case: Case, known: Mapping[str, Any], port: Reference | None
) -> dict[str, Estimate | None]:
    if not port:
        return {}
    density = case.fluid.properties.density
    gravity = case.gravity.acceleration if case.gravity else STANDARD_GRAVITY
    # Under gravity, only the drop of p + rho g z is the same in similar flows.
    loss, size = ("head_loss", gravity) if case.gravity else ("pressure_drop", 1 / density)
    reynolds = known.get("reynolds")
    found = {
        "froude": power_product((gravity * port.diameter) ** -0.5, "1", (port.speed, 1)),
        "euler": power_product(size, "1", (known.get(loss), 1), (port.speed, -2)),
        "womersley": _womersley(case, port),
        "darcy_friction": power_product(
            1, "1", (known.get("friction_reynolds"), 1), (reynolds, -1)
        ),
    }
    if getattr(case.geometry, "shape", "") == "plates":
        found["gap_reynolds"] = power_product(0.5, "1", (reynolds, 1))
    return found


def _womersley(case: Case, port: Reference) -> Estimate | None:
    """On the radius of the widest port, at the fastest cycle."""
    cycles = [each.drive.cycle for each in case.ports.values() if callable(each.drive)]
    if not (period := min(filter(None, cycles), default=None)):
        return None
    fluid, rate = case.fluid.properties, 2 * math.pi / period
    viscosity = fluid.viscosity_at(8 * port.speed.value / port.diameter or rate)
    value = port.widest / 2 * math.sqrt(rate * fluid.density / viscosity)
    return Estimate(value, None if fluid.thinning else 0.0, "1")


def dean_number(circuit: "Circuit", flows: Floats, errors: Floats) -> Estimate | None:
    """Re sqrt(D/2R), the largest in a network's rounded bends. The flows are its channels'."""
    graph, pipes = circuit.graph, circuit.channels
    if not (graph.network.bend_radius or any(n.bend_radius for n in graph.network.nodes.values())):
        return None
    arms = np.flatnonzero(graph.turns)
    owners = graph.centrelines.owners[arms // 2]
    radii = graph.radii[graph.centrelines.pieces.ravel()[arms]]
    values, highest = (
        pipes.reynolds(np.nan_to_num(each))[0][owners]
        * np.sqrt(pipes.diameters[owners] / radii / 2)
        for each in (flows, abs(flows) + errors)
    )
    value = np.fmax.reduce(values, initial=np.nan)
    error = np.nan if np.isnan(errors).all() else np.fmax.reduce(highest, initial=np.nan) - value
    return estimate(value, error, "1")
