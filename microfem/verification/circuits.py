"""Circuits with closed forms, and arrays of pillars. All quantities are in SI units."""

import math
from collections.abc import Iterator
from typing import Any

from microfem.verification.checks import DRAIN, Check, Expected

MU, RHO = 1e-3, 1000
TIGHT = 1e-10


def checks() -> Iterator[Check]:
    yield from _linear()
    yield from _nonlinear()
    for solid, drag in ((0.1, 24.83), (0.3, 102.9), (0.5, 532.5)):
        shape = {"kind": "pillar_array", "depth": "infinite", "pitch": 1e-4, "rows": 12}
        shape |= {"columns": 1, "diameter": 2e-4 * math.sqrt(solid / math.pi)}
        boundary = {"inlet": {"pressure": 1e-3}, "outlet": DRAIN, "wall": {"symmetry": True}}
        yield Check(
            f"square array, {solid:.0%} solid",
            {"geometry": shape, "boundary": boundary},
            [Expected("permeability", 1e-8 / drag, 0.005, "Sangani and Acrivos")],
            quick=False,
        )


def _circuit(drive: dict[str, Any], *channels: tuple[str, dict[str, Any]]) -> dict[str, Any]:
    """Build a network from inlet a to outlet z. Each channel goes by its two nodes' letters."""
    shape = {
        "kind": "network",
        "nodes": {node: {} for ends, _ in channels for node in ends},
        "channels": [{"from": ends[0], "to": ends[1], **keys} for ends, keys in channels],
    }
    return {"geometry": shape, "boundary": {"a": drive, "z": DRAIN}}


def _linear() -> Iterator[Check]:
    push, tube = {"pressure": 100}, {"diameter": 1e-4, "length": 0.1}
    one = 128 * MU * 0.1 / (math.pi * 1e-4**4)
    for name, ends, total in (("series", ("ab", "bz"), 2), ("parallel", ("az", "za"), 0.5)):
        tables = _circuit(push, *((each, tube) for each in ends))
        yield Check(f"circuit in {name}", tables, [Expected("resistance", total * one, TIGHT)])

    arms = {"ab": 1, "ac": 2, "bz": 3, "cz": 4, "bc": 5}
    tables = _circuit(push, *((ends, {"resistance": r * 1e12}) for ends, r in arms.items()))
    across = 1e-10 * (3 / 4 - 4 / 6) / (5 + 3 / 4 + 8 / 6)
    yield Check("circuit bridge", tables, [Expected("channels.b-c.flow_rate", across, TIGHT)])

    tree = {"kind": "tree", "levels": 5, "diameter_ratio": 0.7, "length_ratio": 0.6, **tube}
    ratio = 0.6 / (2 * 0.7**4)
    series = Expected("resistance", one * (1 - ratio**6) / (1 - ratio), TIGHT)
    tables = {"geometry": tree, "boundary": {"inlet": push, "outlets": DRAIN}}
    yield Check("circuit tree", tables, [series])

    tables = _circuit({"flow_rate": 1e-10}, ("az", {"resistance": 1e13}))
    tables["geometry"]["nodes"]["a"] = {"compliance": 1e-13}
    expected = [
        Expected("pressure_drop", -1e3 * math.expm1(-6)),
        Expected("time.settling_time", math.log(100), 1e-3),
    ]
    yield Check("circuit RC step", tables | {"time": {"duration": 6}}, expected)


def _nonlinear() -> Iterator[Check]:
    bed = {"diameter": 0.05, "length": 1, "packing": {"diameter": 8e-4, "porosity": 0.4}}
    drop = 150 * MU * 1e-3 * 0.6**2 / (0.4**3 * 8e-4**2) + 1.75 * RHO * 1e-6 * 0.6 / (0.4**3 * 8e-4)
    tables = _circuit({"mean_velocity": 1e-3}, ("az", bed))
    yield Check("circuit packed bed", tables, [Expected("pressure_drop", drop, TIGHT)])

    # Given the drop, Colebrook's law is explicit in the speed.
    for roughness in (0, 1e-3):
        pipe, root = {"diameter": 0.1, "length": 100, "roughness": roughness}, math.sqrt(0.2)
        speed = -2 * root * math.log10(roughness / 0.37 + 2.51 * MU / (RHO * 0.1 * root))
        yield Check(
            f"circuit Colebrook, {'rough' if roughness else 'smooth'}",
            _circuit({"pressure": 1e5}, ("az", pipe)),
            [Expected("channels.a-z.mean_speed", speed, TIGHT)],
        )
