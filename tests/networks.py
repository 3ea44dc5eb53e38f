"""Networks for tests, in SI units."""

import math

import pytest

import microfem as mf

MU, RHO = 1e-3, 1000.0
FLUID = {"viscosity": MU, "density": RHO}
DRAIN = {"pressure": 0}


def link(start, end, **keys):
    return {"from": start, "to": end, **keys}


def network(channels, boundary, nodes=None, *, geometry=(), fluid=FLUID, **tables):
    """Nodes that are not given have no place."""
    ends = {each[end]: {} for each in channels for end in ("from", "to")}
    shape = {"kind": "network", "nodes": ends | (nodes or {}), "channels": channels}
    return mf.Case(geometry=shape | dict(geometry), fluid=fluid, boundary=boundary, **tables)


def solve(*arguments, **keys):
    return mf.solve(network(*arguments, **keys))


def alone(drive, fluid=FLUID, **duct):
    """One channel, named a-b."""
    return solve([link("a", "b", **duct)], {"a": drive, "b": DRAIN}, fluid=fluid)


def tube(diameter, length, viscosity=MU):
    return 128 * viscosity * length / (math.pi * diameter**4)


def box(width, depth, length):
    h, w = sorted((width, depth))
    series = sum(math.tanh(n * math.pi * w / (2 * h)) / n**5 for n in range(1, 4001, 2))
    return 12 * MU * length / (w * h**3 * (1 - 192 * h / (math.pi**5 * w) * series))


def approx(value, rel=1e-6, abs=0):
    """Without pytest's absolute tolerance, which would swallow a flow rate whole."""
    return pytest.approx(value, rel=rel, abs=abs)


def covers(estimate, exact):
    return abs(estimate.value - exact) <= estimate.error
