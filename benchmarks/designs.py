"""Varied cases for checking the error bars. Lengths are in micrometres, and the fluid is water."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

import microfem as mf
from microfem.physics.ducts.bores import hydraulic_diameter

UM = 1e-6
VISCOSITY, DENSITY = 1e-3, 1000.0
FLUID = mf.Fluid(viscosity=VISCOSITY, density=DENSITY)
DRAIN = {"pressure": 0}

type Point = tuple[float, float]


@dataclass(frozen=True)
class Design:
    name: str
    case: mf.Case
    exact: dict[str, float] = field(default_factory=dict)
    """By dotted result key. Where it is empty, a finer solve is the reference."""


def pump(reynolds: float, width: float, depth: float) -> dict[str, float]:
    diameter = hydraulic_diameter(width, depth) * UM
    return {"mean_velocity": reynolds * VISCOSITY / (DENSITY * diameter)}


def outline(
    points: Sequence[Point],
    depth: float,
    ports: dict[str, tuple[Sequence[float], dict[str, float]]],
    probe: Sequence[float] = (),
    pillars: Sequence[Sequence[float]] = (),
) -> mf.Case:
    """A port's place is (x, y), or (x, y, diameter); the probe is (x, y, width, height)."""

    def si(lengths: Sequence[float]) -> list[float]:
        return [UM * length for length in lengths]

    return mf.Case(
        geometry=mf.Outline(
            points=[si(p) for p in points], pillars=[si(p) for p in pillars], depth=UM * depth
        ),
        fluid=FLUID,
        boundary={
            name: mf.Boundary(at=si(at[:2]), diameter=UM * at[2] if at[2:] else None, **drive)
            for name, (at, drive) in ports.items()
        },
        probe={"p": mf.Probe(center=si(probe[:2]), size=si(probe[2:]))} if probe else {},
    )


def duct_resistance(length: float, width: float, depth: float) -> float:
    """The exact series, in SI units."""
    h, w = sorted((width, depth))
    series = sum(math.tanh(n * math.pi * w / (2 * h)) / n**5 for n in range(1, 2001, 2))
    return 12 * VISCOSITY * length / (w * h**3 * (1 - 192 * h / (math.pi**5 * w) * series))


def duct(rng: np.random.Generator, aspect: float, depth: float) -> Design:
    """Of width `aspect` times `depth`, turned and shifted at random, at a Reynolds number of 1."""
    width = aspect * depth
    length = max(width, depth) * 10 ** rng.uniform(0, 2)
    turn = cmath.exp(1j * rng.uniform(0, 2 * math.pi))
    shift = complex(*rng.uniform(-100, 100, 2)) * width
    places = [0, length, length + 1j * width, 1j * width, 0.5j * width, length + 0.5j * width]
    *corners, start, end = [(z.real, z.imag) for z in shift + turn * np.array(places)]
    case = outline(corners, depth, {"in": (start, pump(1, width, depth)), "out": (end, DRAIN)})
    resistance = duct_resistance(UM * length, UM * width, UM * depth)
    flow = pump(1, width, depth)["mean_velocity"] * width * depth * UM**2
    exact = {
        "resistance": resistance,
        "pressure_drop": resistance * flow,
        "dissipation": resistance * flow**2,
    }
    return Design(f"duct {aspect:g}:1, {depth:.3g} um deep", case, exact)


def bend(depth: float, reynolds: float) -> Design:
    points = [(0, 0), (500, 0), (500, 600), (400, 600), (400, 100), (0, 100)]
    ports = {"in": ((0, 50), pump(reynolds, 100, depth)), "out": ((450, 600), DRAIN)}
    case = outline(points, depth, ports, (450, 180, 60, 80))
    return Design(f"sharp bend, {depth} um deep, Re {reynolds}", case)


def double_bend(depth: float, reynolds: float) -> Design:
    points = [
        (0, 0),
        (400, 0),
        (400, 200),
        (900, 200),
        (900, 300),
        (300, 300),
        (300, 100),
        (0, 100),
    ]
    ports = {"in": ((0, 50), pump(reynolds, 100, depth)), "out": ((900, 250), DRAIN)}
    return Design(f"double bend, {depth} um deep, Re {reynolds}", outline(points, depth, ports))


def expansion(depth: float, reynolds: float) -> Design:
    points = [(0, 0), (1200, 0), (1200, 200), (300, 200), (300, 100), (0, 100)]
    ports = {"in": ((0, 50), pump(reynolds, 100, depth)), "out": ((1200, 100), DRAIN)}
    case = outline(points, depth, ports, (500, 80, 150, 100))
    return Design(f"step in width, {depth} um deep, Re {reynolds}", case)


def tee(depth: float, reynolds: float) -> Design:
    points = [
        *[(0, 0), (400, 0), (400, -400), (500, -400)],
        *[(500, 700), (400, 700), (400, 100), (0, 100)],
    ]
    ports = {
        "in": ((0, 50), pump(reynolds, 100, depth)),
        "short": ((450, -400), DRAIN),
        "long": ((450, 700), DRAIN),
    }
    return Design(f"tee, {depth} um deep, Re {reynolds}", outline(points, depth, ports))


def cylinder(depth: float, reynolds: float) -> Design:
    points = [(0, 0), (1200, 0), (1200, 200), (0, 200)]
    ports = {"in": ((0, 100), pump(reynolds, 200, depth)), "out": ((1200, 100), DRAIN)}
    case = outline(points, depth, ports, (560, 100, 100, 150), [(400, 90, 40)])
    return Design(f"one pillar, {depth} um deep, Re {reynolds}", case)


def obstacles(name: str, depth: float, pillars: Sequence[Sequence[float]]) -> Design:
    points = [(0, 0), (900, 0), (900, 300), (0, 300)]
    ports = {"in": ((0, 150), {"pressure": 10}), "out": ((900, 150), DRAIN)}
    case = outline(points, depth, ports, (450, 150, 200, 200), pillars)
    return Design(f"{name}, {depth} um deep", case)


def knife(depth: float) -> Design:
    points = [(0, 0), (390, 0), (400, 120), (410, 0), (800, 0), (800, 200), (0, 200)]
    ports = {"in": ((0, 100), pump(0.1, 200, depth)), "out": ((800, 100), DRAIN)}
    return Design(f"knife edge, {depth} um deep", outline(points, depth, ports, (400, 160, 80, 50)))


def punched(depth: float, reynolds: float) -> Design:
    points = [(0, 0), (2000, 0), (2000, 800), (0, 800)]
    drive = pump(reynolds, 300 * math.pi, depth)
    ports = {"in": ((400, 400, 300), drive), "out": ((1600, 300, 400), DRAIN)}
    case = outline(points, depth, ports, (1000, 400, 400, 400))
    return Design(f"punched chamber, {depth} um deep, Re {reynolds}", case)


def dead_end(depth: float) -> Design:
    points = [
        (0, 0),
        (900, 0),
        (900, 100),
        (500, 100),
        (500, 500),
        (400, 500),
        (400, 100),
        (0, 100),
    ]
    ports = {"in": ((0, 50), pump(0.5, 100, depth)), "out": ((900, 50), DRAIN)}
    return Design(f"dead end, {depth} um deep", outline(points, depth, ports, (450, 250, 60, 60)))


def star(rng: np.random.Generator, number: int) -> Design:
    """A random polygon, with ports on two sides that do not meet."""
    angles = (np.arange(8) + rng.uniform(-0.2, 0.2, 8)) * np.pi / 4
    corners = np.exp(1j * angles) * np.tile([500, 500, 200, 200], 2) * rng.uniform(0.8, 1.2, 8)
    middles = [(z.real, z.imag) for z in (corners + np.roll(corners, -1)) / 2]
    ports = {"in": (middles[0], {"pressure": 1}), "out": (middles[4], DRAIN)}
    depth = round(10 ** rng.uniform(1.2, 2.4))
    case = outline([(z.real, z.imag) for z in corners], depth, ports, (0, 0, 120, 120))
    return Design(f"random polygon {number}, {depth} um deep", case)


def s_cell(depth: float, radius: float, reynolds: float) -> Design:
    sizes = {"port_width": 1000, "chamber_width": 3000, "chamber_length": 3000, "lead_length": 2000}
    sizes |= {"depth": depth, "radius": radius}
    case = mf.Case(
        geometry=mf.SCell(**{key: UM * size for key, size in sizes.items()}),
        fluid=FLUID,
        boundary={"inlet": pump(reynolds, 1000, depth), "outlet": DRAIN},
        probe={"p": mf.Probe(center=(0, 0), size=(1e-3, 1e-3))},
    )
    return Design(f"S-cell, {depth} um deep, radius {radius} um, Re {reynolds}", case)


def network(name: str, shape: dict, drives: dict, reynolds: float, width: float) -> Design:
    """Its sizes are given with their units, and `width` is the inlet's."""
    depth = float(shape["depth"].split()[0])
    boundary = {"inlet": pump(reynolds, width, depth), **drives}
    case = mf.Case(geometry=shape, fluid=FLUID, boundary=boundary)
    return Design(f"network: {name}, {depth:g} um deep, Re {reynolds}", case)


def networks(rng: np.random.Generator) -> Iterator[Design]:
    one, every = {"outlet": DRAIN}, {"outlets": DRAIN}
    tree = {"kind": "tree", "levels": 3, "length": "4 mm", "width": "200 um", "depth": "30 um"}
    yield network("tree", tree, every, 0.1, 200)
    comb = {"kind": "manifold", "count": 6, "pitch": "400 um", "header_width": "200 um"}
    comb |= {"branch_width": "80 um", "branch_length": "2 mm", "lead_length": "1 mm"}
    yield network("open manifold", comb | {"depth": "40 um"}, every, 10, 200)
    tapered = {"depth": "20 um", "layout": "Z", "header_end_width": "100 um", "count": 4}
    yield network("Z manifold", comb | tapered, one, 0.1, 200)
    folded = {"kind": "serpentine", "width": "100 um", "legs": 7, "leg_length": "3 mm"}
    folded |= {"pitch": "250 um", "depth": "40 um"}
    yield network("serpentine", folded, one, 1, 100)
    yield network("square serpentine", folded | {"bend_radius": 0}, one, 15, 100)
    places = np.indices((3, 3)).reshape(2, -1).T * 1500 + rng.uniform(-300, 300, (9, 2))
    nodes = {f"n{k}": list(UM * place) for k, place in enumerate(places)}
    nodes |= {"inlet": [-1500 * UM, -500 * UM], "outlet": [4500 * UM, 3500 * UM]}
    pairs = [(k, k + 3) for k in range(6)] + [(k, k + 1) for k in (0, 1, 4, 6, 7)]
    channels = [
        {"from": f"n{a}", "to": f"n{b}", "width": UM * rng.uniform(50, 150)} for a, b in pairs
    ]
    channels += [{"from": "inlet", "to": "n0"}, {"from": "n8", "to": "outlet"}]
    grid = {"kind": "network", "nodes": nodes, "channels": channels, "width": "100 um"}
    yield network("random grid", grid | {"depth": "25 um"}, one, 1, 100)


def probed(design: Design, point: Point, start: Point, end: Point) -> Design:
    """With a point and a line, in place of any region."""
    at, start, end = (tuple(UM * length for length in each) for each in (point, start, end))
    probes = {"point": mf.Probe(at=at), "line": mf.Probe(start=start, end=end)}
    return Design(f"{design.name}, point and line", design.case.replace(probe=probes))


def designs(seed: int = 1) -> Iterator[Design]:
    rng = np.random.default_rng(seed)
    for aspect in (100, 30, 10, 4, 2, 1, 0.5, 0.33, 0.2):
        yield duct(rng, aspect, 10 ** rng.uniform(-1, 4))
    for depth, reynolds in ((5, 0.01), (30, 1), (100, 0.1), (300, 0.1), (50, 20), (50, 100)):
        yield bend(depth, reynolds)
    yield from (double_bend(20, 5), double_bend(100, 50))
    yield from (expansion(10, 0.1), expansion(200, 1), expansion(50, 40), expansion(30, 100))
    yield from (tee(20, 0.1), tee(150, 2), tee(50, 60))
    yield from (cylinder(15, 0.1), cylinder(250, 0.1), cylinder(60, 30), cylinder(40, 100))
    grid = [(x, y, 30) for x in (350, 450, 550) for y in (50, 150, 250)]
    yield obstacles("nine pillars", 25, grid)
    yield obstacles("overlapping pillars", 40, [(430, 130, 50), (480, 170, 50), (250, 0, 60)])
    yield obstacles("touching pillars", 30, [(400, 150, 50), (500, 150, 50), (650, 40, 40)])
    yield obstacles("narrow gaps", 20, [(450, 150, 140)])
    yield from (knife(10), knife(100), dead_end(25), dead_end(100))
    yield from (punched(30, 0.1), punched(200, 0.1), punched(60, 30))
    yield from (star(rng, number) for number in range(1, 5))
    yield from (s_cell(50, 1500, 3.5), s_cell(15, 1000, 1), s_cell(600, 4000, 2))
    yield s_cell(100, 1500, 100)
    yield from networks(rng)
    for depth in (12, 40, 120):
        yield probed(bend(depth, 1), (430, 110), (400, 150), (500, 150))
        yield probed(knife(depth), (420, 150), (300, 130), (500, 130))
        yield probed(cylinder(depth, 0.1), (400, 160), (460, 0), (460, 200))
