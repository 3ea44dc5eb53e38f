"""Developed flows with closed forms. All lengths and pressures are in SI units."""

import math
from collections.abc import Iterator
from typing import Any

from microfem.physics.ducts.bores import hydraulic_diameter, rectangle_resistance
from microfem.verification.checks import Check, Expected, channel

MU, G = 1e-3, 9.80665
LENGTH, SIZE, DROP = 1e-2, 1e-3, 10.0
PUSH = {"pressure": DROP}


def checks() -> Iterator[Check]:
    for name, friction, shape in _sections():
        yield Check(name, channel(LENGTH, PUSH, **shape), [Expected("friction_reynolds", friction)])
    for model in ("section", "planar"):
        yield from (_in(model, check) for check in _plates())
    for model in ("section", "axisymmetric"):
        yield from (_in(model, check) for check in _pipes())
    yield from _worked_problems()


def _in(model: str, check: Check) -> Check:
    tables = {**check.tables, "solver": {"model": model, "tolerance": 1e-4}}
    return Check(f"{check.name} ({model})", tables, check.expected)


def _sections() -> Iterator[tuple[str, float, dict[str, Any]]]:
    from scipy.special import ellipe

    yield "circle", 64, {"shape": "circle", "diameter": SIZE}
    yield "plates", 96, {"shape": "plates", "gap": SIZE}
    yield "triangle", 160 / 3, {"shape": "triangle", "side": SIZE}
    for ratio in (1, 0.75, 0.5, 0.25, 0.1, 0.05):
        friction = 2 * hydraulic_diameter(1, ratio) ** 2 * ratio * rectangle_resistance(1, ratio)
        yield f"rectangle {ratio}", friction, {"width": SIZE, "depth": ratio * SIZE}
    for k in (0.0001, 0.01, 0.1, 0.6):
        friction = 64 * (1 - k) ** 2 / (1 + k**2 + (1 - k**2) / math.log(k))
        shape = {"shape": "annulus", "diameter": SIZE, "inner_diameter": k * SIZE}
        yield f"annulus {k}", friction, shape
    for k in (0.5, 0.25):
        friction = 8 * (1 + k**2) * (math.pi / float(ellipe(1 - k**2))) ** 2
        yield f"ellipse {k}", friction, {"shape": "ellipse", "width": SIZE, "depth": k * SIZE}


def _plates() -> Iterator[Check]:
    shape: dict[str, Any] = {"shape": "plates", "gap": SIZE}
    poiseuille, speed = SIZE**3 * DROP / (12 * MU * LENGTH), 0.1
    lid = {"top": {"wall_velocity": [speed, 0, 0]}}
    drag = Expected("forces.bottom.x", MU * speed / SIZE * LENGTH)
    couette = Expected("flow_rate", speed * SIZE / 2)
    yield Check("Couette", channel(LENGTH, {"pressure": 0}, lid, **shape), [couette, drag])
    both = Expected("flow_rate", couette.value + poiseuille)
    yield Check("Couette-Poiseuille", channel(LENGTH, PUSH, lid, **shape), [both])
    slip = channel(LENGTH, PUSH, {"wall": {"slip_length": 0.2 * SIZE}}, **shape)
    yield Check("plates with slip", slip, [Expected("flow_rate", poiseuille * (1 + 6 * 0.2))])
    uphill = {**channel(LENGTH, PUSH, lid, **shape), "gravity": {"slope": 0.03}}
    left = 1 - 1000 * G * LENGTH * math.sin(0.03) / DROP
    flow = couette.value + left * poiseuille
    yield Check("inclined plates", uphill, [Expected("flow_rate", flow)])
    n, k = 0.6, 0.02
    flow = 2 * n / (2 * n + 1) * (SIZE / 2) ** 2 * (DROP * SIZE / (2 * LENGTH * k)) ** (1 / n)
    fluid = {"power_law": {"consistency": k, "index": n}, "density": 1000}
    tables = {**channel(LENGTH, PUSH, **shape), "fluid": fluid}
    yield Check("power law between plates", tables, [Expected("flow_rate", flow)])


def _pipes() -> Iterator[Check]:
    shape: dict[str, Any] = {"shape": "circle", "diameter": SIZE}
    radius = SIZE / 2
    flow, shear = math.pi * radius**4 * DROP / (8 * MU * LENGTH), DROP * radius / (2 * LENGTH)
    tables = {**channel(LENGTH, PUSH, **shape), "probe": {"p": {"at": [0, radius / math.sqrt(2)]}}}
    expected = [
        Expected("flow_rate", flow),
        Expected("peak_over_mean", 2),
        Expected("wall_shear", shear),
        Expected("probes.p.speed", flow / (math.pi * radius**2)),
    ]
    yield Check("Hagen-Poiseuille", tables, expected)
    slip = channel(LENGTH, PUSH, {"wall": {"slip_length": 0.1 * radius}}, **shape)
    yield Check("pipe with slip", slip, [Expected("flow_rate", flow * (1 + 4 * 0.1))])
    n, k = 0.4, 0.05
    flow = math.pi * n / (3 * n + 1) * radius**3 * (shear / k) ** (1 / n)
    fluid = {"power_law": {"consistency": k, "index": n}, "density": 1000}
    tables = {**channel(LENGTH, PUSH, **shape), "fluid": fluid}
    yield Check("power law in a pipe", tables, [Expected("flow_rate", flow)])

    tables = channel(10, {"pressure": 1e5}, shape="circle", diameter=0.06)
    tables |= {"fluid": {"viscosity": 0.18, "density": 900}, "gravity": {"slope": "40 deg"}}
    head = 1e5 / (900 * G) - 10 * math.sin(math.radians(40))
    flow = math.pi * 0.03**4 * 900 * G * head / (8 * 0.18 * 10)
    expected = [Expected("head_loss", head), Expected("flow_rate", flow)]
    yield Check("inclined oil pipe", tables, expected)

    shape = {"shape": "annulus", "diameter": 2 * SIZE, "inner_diameter": SIZE}
    tables = channel(LENGTH, {"pressure": 0}, {"inner": {"angular_velocity": 0.01}}, **shape)
    torque = -4 * math.pi * MU * 0.01 * radius**2 * SIZE**2 / (SIZE**2 - radius**2) * LENGTH
    yield Check("turning inner cylinder", tables, [Expected("torques.inner", torque)])


def _worked_problems() -> Iterator[Check]:
    flow = 1e-8 / 3600
    tables = channel(0.122, {"flow_rate": flow}, width=300e-6, depth=10e-6)
    tables["fluid"] = {"viscosity": 1.197e-3, "density": 1000}
    drop = 1.197e-3 * 0.122 * flow * rectangle_resistance(300e-6, 10e-6)
    yield Check("dye-laser chip", tables, [Expected("pressure_drop", drop)])

    gap: dict[str, Any] = {"shape": "annulus", "diameter": 0.025, "inner_diameter": 0.02499}
    tables = channel(0.015, {"pressure": 19e6}, **gap)
    tables["fluid"] = {"viscosity": 0.018, "density": 900}
    leak = Expected("flow_rate", 57.6e-9, 1e-3, "thin-gap formula")
    yield Check("piston leak", tables, [leak])

    walls = {"top": {"wall_velocity": [0.5, 0, 0]}, "bottom": {"wall_velocity": [-0.25, 0, 0]}}
    tables = channel(0.1, {"pressure": 0}, walls, shape="plates", gap=0.01)
    tables["fluid"] = {"viscosity": 0.1, "density": 900}
    yield Check("counter-moving plates", tables, [Expected("flow_rate", 1.25e-3)])
