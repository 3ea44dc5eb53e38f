"""Flows that are not parallel, or not steady: published benchmarks and classical solutions."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from microfem.output.result import Result
from microfem.quantities.estimates import Estimate
from microfem.verification.checks import DRAIN, Check, Expected, channel

_UNIT_FLUID = {"viscosity": 1e-3, "density": 1}


def checks() -> Iterator[Check]:
    yield from (_s_cell(), _cavity(), _orifice(), _weir())
    yield from (_cylinder_array(*row) for row in ((0.1, 24.83), (0.3, 102.9), (0.5, 532.5)))
    yield from _schaefer_turek()
    yield from _entrances()
    for model in ("section", "axisymmetric"):
        yield from (_start_up(model), _womersley(model, 1), _womersley(model, 5))


def _s_cell() -> Check:
    sizes = {"port_width": 1, "chamber_width": 3, "chamber_length": 3, "radius": 1.5}
    sizes |= {"lead_length": 2, "depth": 0.05}
    tables = {
        "geometry": {"kind": "s_cell", **{key: 1e-3 * size for key, size in sizes.items()}},
        "fluid": {"name": "water", "temperature": 298},
        "boundary": {"inlet": {"flow_rate": "100 uL/min"}, "outlet": DRAIN},
        "probe": {"array": {"center": [0, 0], "size": [1e-3, 1e-3]}},
    }
    values = {"resistance": 7.8144e11, "probes.array.mean_speed": 11.318e-3}
    values |= {"probes.array.speed_cv": 0.01002, "probes.array.floor_shear": 1.2129}
    return Check("S-cell", tables, [Expected(k, v, 0.005, "NGSolve") for k, v in values.items()])


def _box(width: float, height: float, depth: Any = "infinite", **more: Any) -> dict[str, Any]:
    points = [[0, 0], [width, 0], [width, height], [0, height]]
    return {"kind": "outline", "points": points, "depth": depth, **more}


def _weir() -> Check:
    gap = {"points": (1e-6 * np.array([[300, 0], [340, 0], [340, 200], [300, 200]])).tolist()}
    tables = {
        "geometry": _box(640e-6, 200e-6, 50e-6, regions=[gap | {"depth": 12e-6}]),
        "boundary": {
            "in": {"at": [0, 100e-6], "pressure": 1},
            "out": {"at": [640e-6, 100e-6], **DRAIN},
        },
    }
    return Check("weir", tables, [Expected("resistance", 2.3013e12, 0.005, "another code")], False)


def _cavity() -> Check:
    tables = {
        "geometry": _box(1, 1),
        "fluid": {"viscosity": 0.01, "density": 1},
        "boundary": {"belt": {"at": [0.5, 1], "wall_velocity": [1, 0, 0]}},
        "probe": {
            "upright": {"start": [0.5, 0], "end": [0.5, 1]},
            "level": {"start": [0, 0.5], "end": [1, 0.5]},
        },
    }
    values = {"probes.upright.velocity_min.x": -0.214042, "probes.level.velocity_max.y": 0.179573}
    expected = [Expected(k, v, 0.01, "Botella, Peyret") for k, v in values.items()]
    return Check("cavity, Re 100", tables, expected)


def _orifice() -> Check:
    """Set up Sampson's orifice. A plate 0.001 radii thick and vessels 40 wide add 0.1 % to it."""
    profile = [[-60, 40], [0, 40], [0, 1], [0.001, 1], [0.001, 40], [60, 40]]
    tables = {
        "geometry": {"kind": "revolved", "profile": (1e-5 * np.array(profile)).tolist()},
        "boundary": {"inlet": {"pressure": 1e-3}, "outlet": DRAIN},
    }
    return Check("thin orifice", tables, [Expected("resistance", 3e-3 / 1e-15, 0.01, "Sampson")])


def _cylinder_array(solid: float, drag: float) -> Check:
    """Set up one cell of a square array, which in creeping flow lies between symmetry planes."""
    size, speed = 1e-4, 1e-6
    pillar = [size / 2, size / 2, size * math.sqrt(solid / math.pi)]
    tables = {
        "geometry": _box(size, size, pillars=[pillar]),
        "boundary": {
            "in": {"at": [0, size / 2], "mean_velocity": speed},
            "out": {"at": [size, size / 2], **DRAIN},
            "wall": {"symmetry": True},
        },
    }
    force = Expected("forces.pillars.x", drag, 1e-3, "Sangani, Acrivos", 1 / (1e-3 * speed))
    return Check(f"square array {solid}", tables, [force])


def _across_cylinder(result: Result) -> Estimate:
    front, back = (result.probes[name].pressure for name in ("front", "back"))
    return Estimate(front.value - back.value, front.error + back.error, "Pa")


def _schaefer_turek() -> Iterator[Check]:
    def tables(length: float, x: float, depth: Any, speed: Any, tolerance: float) -> dict[str, Any]:
        return {
            "geometry": _box(length, 0.41, depth, pillars=[[x, 0.2, 0.05]]),
            "fluid": _UNIT_FLUID,
            "boundary": {
                "in": {"at": [0, 0.2], "mean_velocity": speed, "profile": "parabolic"},
                "out": {"at": [length, 0.2], **DRAIN},
            },
            "probe": {"front": {"at": [x - 0.05, 0.2]}, "back": {"at": [x + 0.05, 0.2]}},
            "solver": {"tolerance": tolerance, "time_limit": "1 h"},
        }

    def expected(
        prefix: str, head: float, source: str, *rows: tuple[float, float]
    ) -> list[Expected]:
        drag, lift, drop = rows
        return [
            Expected(f"{prefix}forces.pillars.x", *drag, source, 1 / head),
            Expected(f"{prefix}forces.pillars.y", *lift, source, 1 / head),
            Expected("front less back pressure", *drop, source, reader=_across_cylinder),
        ]

    rows = (5.579535, 5e-4), (0.0106189, 5e-3), (0.117520, 5e-4)
    steady = tables(2.2, 0.2, "infinite", 0.2, 5e-4)
    yield Check("Schaefer-Turek 2D-1", steady, expected("", 0.002, "Nabh", *rows))
    rows = (6.18533, 5e-3), (0.009401, 0.1), (0.1708, 0.01)
    for model in ("layered", "volume"):
        solid = tables(2.5, 0.5, 0.41, 0.2, 0.01)
        solid["solver"] |= {"model": model, "tolerance": 0.002, "max_unknowns": 200_000}
        known = expected("", 0.002 * 0.41, "Schaefer, Turek", *rows)[::2]
        yield Check(f"Schaefer-Turek 3D-1Z ({model})", solid, known, quick=False)
    rows = (2.95092, 5e-3), (0.47795, 0.03), (-0.1116, 0.03)
    pulse = tables(2.2, 0.2, "infinite", {"amplitude": 1, "period": 16}, 0.1)
    pulse["solver"]["max_unknowns"] = 60_000
    pulse["time"] = {"duration": 8, "samples": 400}
    yield Check("Schaefer-Turek 2D-3", pulse, expected("time.maximum.", 0.05, "John", *rows), False)


def _entrances() -> Iterator[Check]:
    fits = {"circle": (0.619, 0.0567, 1.25), "plates": (0.631, 0.0442, 0.674)}
    for shape, (creeping, slope, loss) in fits.items():
        size = {"diameter" if shape == "circle" else "gap": 1e-3}
        for reynolds in (1, 50, 400, 1000):
            length = 1e-3 * (creeping**1.6 + (slope * reynolds) ** 1.6) ** (1 / 1.6)
            inlet = {"mean_velocity": 1e-3 * reynolds, "profile": "uniform"}
            check = Check(
                f"entrance, {shape}, Re {reynolds}",
                channel(3 * length + 2e-3, inlet, shape=shape, **size),
                [Expected("development_length", length, 0.03, "Durst et al.")],
                quick=reynolds == 50,
            )
            shah = Expected("entrance_loss_coefficient", loss, 0.05, "Shah")
            yield replace(check, expected=[*check.expected, shah]) if reynolds == 1000 else check


def _pipe(model: str, drive: Any, **time: Any) -> tuple[dict[str, Any], float]:
    """Set up a pipe where momentum diffuses a radius in 1 s, and give its steady flow at 1 Pa."""
    tables = channel(0.01, {"pressure": drive}, shape="circle", diameter=2e-3)
    return tables | {"time": time, "solver": {"model": model}}, math.pi * 1e-12 / (8e-3 * 0.01)


def _start_up(model: str) -> Check:
    from scipy.special import jn_zeros

    tables, steady = _pipe(model, 1, duration=0.2, samples=20)
    roots = jn_zeros(0, 200)
    early, late = (1 - 32 * np.sum(np.exp(-t * roots**2) / roots**4) for t in (0.05, 0.2))

    def at_quarter(result: Result) -> Estimate:
        assert result.series
        flows, errors = (result.series[f"flow_rate {part}[m^3/s]"] for part in ("", "error "))
        return Estimate(float(flows[4]), float(errors[4]), "m^3/s")

    expected = [
        Expected("flow_rate at 0.05 s", early, 0.01, factor=1 / steady, reader=at_quarter),
        Expected("flow_rate", late, 0.01, factor=1 / steady),
    ]
    return Check(f"pipe start-up ({model})", tables, expected)


def _womersley(model: str, alpha: float) -> Check:
    from scipy.special import jv

    period = 2 * math.pi / alpha**2
    drive = {"amplitude": 1, "period": period}
    cycles = math.ceil(2.5 / period) + (2 if alpha < 2 else 1)
    tables, steady = _pipe(model, drive, duration=period * cycles)
    z = alpha * cmath.exp(0.75j * math.pi)
    gain = complex(8 / (1j * alpha**2) * (1 - 2 * jv(1, z) / (z * jv(0, z))))
    lag = -math.degrees(cmath.phase(gain))
    expected = [
        Expected("time.amplitude.flow_rate", abs(gain), 0.01, factor=1 / steady),
        Expected("time.lag.flow_rate", lag, 0.01, factor=180 / math.pi),
    ]
    return Check(f"Womersley {alpha} ({model})", tables, expected, quick=model == "section")
