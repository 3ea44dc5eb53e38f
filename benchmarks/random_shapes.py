"""A random valid geometry of each kind, about `w` micrometres wide."""

import cmath
import math
from dataclasses import dataclass, field
from pathlib import Path

import ezdxf
import gmsh
import numpy as np
import shapely

from microfem.geometry.planar.kernel import gmsh_model


@dataclass
class Shape:
    keys: dict
    """Of [geometry]. Bare numbers are micrometres."""
    diameter: float
    """About the inlet's hydraulic one."""
    ports: dict = field(default_factory=lambda: {"inlet": {}, "outlet": {}})
    inside: list | None = None
    """A point of the plan that is well inside the fluid."""


@dataclass
class Shapes:
    rng: np.random.Generator
    w: float
    folder: Path

    def between(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.4g}")

    def size(self, low: float, high: float) -> float:
        return self.between(low * self.w, high * self.w)

    def count(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def plan(self, keys: dict, *rest) -> Shape:
        depth = "infinite" if self.rng.random() < 0.12 else self.size(0.03, 2)
        diameter = 2 * self.w / (1 + (0 if depth == "infinite" else self.w / depth))
        return Shape(keys | {"depth": depth}, diameter, *rest)

    def channel(self) -> Shape:
        w, inner, angle = self.w, self.size(0.05, 0.95), self.between(40, 90)
        keys = self.choice(
            {"width": w, "depth": self.size(0.02, 3)},
            {"shape": "circle", "diameter": w},
            {"shape": "annulus", "diameter": w, "inner_diameter": inner}
            | {"offset": self.choice(0, 0.4 * (w - inner))},
            {"shape": "ellipse", "width": w, "depth": self.size(0.05, 3)},
            {"shape": "triangle", "side": w},
            {"shape": "trapezoid", "width": w, "depth": self.size(0.05, 0.4)}
            | {"wall_angle": f"{angle} deg"},
            {"shape": "polygon", "points": _pairs(self.star(self.count(3, 9)) / 4)},
            {"shape": "plates", "gap": w},
        )
        return Shape(keys | {"length": self.size(1, 1000)}, w / 2)

    def s_cell(self) -> Shape:
        chamber = self.size(1, 8)
        keys = {"port_width": self.w, "chamber_width": chamber, "lead_length": self.size(0.5, 10)}
        keys |= {"radius": (chamber - self.w) / 2 * self.between(1.01, 4) + 0.01 * self.w}
        return self.plan(keys | {"chamber_length": self.size(0.5, 10)}, Shape({}, 0).ports, [0, 0])

    def star(self, count: int) -> np.ndarray:
        angles = (np.arange(count) + self.rng.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
        return np.exp(1j * angles) * self.rng.uniform(1.5, 4, count) * self.w

    def chamber(self) -> tuple[list, list, dict]:
        """The corners, pillars and ports of a polygon round the origin, or of a bent strip."""
        w = self.w
        if self.rng.random() < 0.5:
            corners = self.star(self.count(6, 10))
            middles = (corners + np.roll(corners, -1)) / 2
            ports = {"inlet": {"at": _pairs(middles)[0]}, "outlet": {"at": _pairs(middles)[3]}}
            if self.rng.random() < 0.3:
                ports["inlet"] = {"at": [0.8 * w, 0], "diameter": self.size(0.2, 0.5)}
            spots = 0.8 * w * np.exp(1j * np.array([1.6, 3.1, 4.7]))[: self.count(0, 3)]
            return _pairs(corners), [[*p, self.size(0.05, 0.4)] for p in _pairs(spots)], ports
        turns = np.cumsum(self.rng.uniform(-1.4, 1.4, 3)).clip(-1.5, 1.5)
        steps = np.exp(1j * np.append(0, turns)) * w * self.rng.uniform(3, 15, 4)
        path = (np.append(0, np.cumsum(steps)) - w) * cmath.exp(1j * self.rng.uniform(0, 7))
        strip = shapely.LineString(_pairs(path)).buffer(
            w / 2, cap_style="flat", join_style=self.choice("mitre", "round"), quad_segs=6
        )
        ports = {"inlet": {"at": _pairs(path)[0]}, "outlet": {"at": _pairs(path)[-1]}}
        return shapely.get_coordinates(strip)[:-1].tolist(), [], ports

    def outline(self) -> Shape:
        points, pillars, ports = self.chamber()
        shape = self.plan({"points": points, "pillars": pillars}, ports, [0, 0])
        if shape.keys["depth"] != "infinite" and self.rng.random() < 0.15:
            depth = shape.keys["depth"] * self.choice(0.5, 2)
            shape.keys["regions"] = [{"center": [0, 0], "diameter": 0.5 * self.w, "depth": depth}]
        return shape

    def stepped(self) -> Shape:
        """An outline with weirs, wells and grooves, which may nest, repeat and cross its walls."""
        points, pillars, ports = self.chamber()
        depth, regions = self.size(0.05, 0.8), []
        for _ in range(self.choice(1, 1, 2)):
            own = depth * self.choice(self.between(0.04, 0.7), self.between(1.3, 3))
            region = {"depth": own, "floor": self.choice(0, 0, depth - own)}
            turn = cmath.exp(1j * self.rng.uniform(0, 7))
            middle = self.size(0.05, 0.4) * turn
            if self.rng.random() < 0.4:
                region |= {"center": _pairs(np.array([middle]))[0], "diameter": self.size(0.2, 0.9)}
            else:
                corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
                corners = corners.real * self.size(0.1, 0.8) + 1j * corners.imag * self.size(1, 9)
                region["points"] = _pairs(middle + turn * corners)
            if self.rng.random() < 0.25:
                region |= {"count": 3, "pitch": _pairs(np.array([self.w * turn]))[0]}
            regions.append(region)
        keys = {"kind": "outline", "points": points, "pillars": pillars, "regions": regions}
        return Shape(keys | {"depth": depth}, 2 * self.w / (1 + self.w / depth), ports, [0, 0])

    def revolved(self) -> Shape:
        count = self.count(2, 5)
        x = np.cumsum(
            [
                self.choice(0, *[self.size(0.5, 6)] * 2) if k % 2 else self.size(1, 6)
                for k in range(count)
            ]
        )
        radii = [self.size(0.2, 1.2) for _ in range(count)]
        profile = [[-2 * self.w, self.w / 2], [0, self.w / 2], *zip(x.tolist(), radii, strict=True)]
        return Shape({"profile": [*map(list, profile), [x[-1] + 8 * self.w, radii[-1]]]}, self.w)

    def stenosis(self) -> Shape:
        keys = {"diameter": self.w, "throat_diameter": self.size(0.2, 0.9)}
        keys |= {"throat_length": self.size(0.8, 6), "inlet_length": self.size(1, 10)}
        return Shape(keys | {"outlet_length": self.size(5, 40)}, self.w)

    def network(self) -> Shape:
        w, rows, columns = self.w, self.count(1, 3), self.count(2, 3)
        grid = np.indices((columns, rows)).reshape(2, -1).T
        places = (grid + self.rng.uniform(-0.15, 0.15, grid.shape)) * self.size(8, 40)
        nodes = {f"n{i}{j}": place for (i, j), place in zip(grid, places.tolist(), strict=True)}
        nodes |= {
            "inlet": (places[0] - [6 * w, 0]).tolist(),
            "outlet": (places[-1] + [6 * w, 0]).tolist(),
        }
        pairs = [(f"n{i}{j}", f"n{i + 1}{j}") for i, j in grid if i + 1 < columns]
        pairs += [
            (f"n{i}{j}", f"n{i}{j + 1}")
            for i, j in grid
            if j + 1 < rows and (not i or self.rng.random() < 0.7)
        ]
        key = self.choice("width", "width", "diameter")
        links = [{"from": a, "to": b, key: self.size(0.4, 1.5)} for a, b in pairs]
        ends = ("inlet", "n00"), (f"n{columns - 1}{rows - 1}", "outlet")
        keys = {"nodes": nodes, "channels": links + [{"from": a, "to": b, key: w} for a, b in ends]}
        return self.plan(keys) if key == "width" else Shape(keys, w)

    def tree(self) -> Shape:
        keys = {"levels": self.count(1, 3), "length": self.size(25, 80)}
        keys |= {"diameter_ratio": self.between(0.6, 1), "length_ratio": self.between(0.7, 1)}
        ports = {"inlet": {}, "outlets": {}}
        if self.rng.random() < 0.3:
            return Shape(keys | {"diameter": self.w}, self.w, ports)
        return self.plan(keys | {"width": self.w}, ports)

    def manifold(self) -> Shape:
        branch, layout = self.size(0.15, 1), self.choice("open", "U", "Z")
        keys = {"count": self.count(2, 8), "pitch": branch * self.between(1.3, 6), "layout": layout}
        keys |= {"header_width": self.w, "branch_width": branch, "branch_length": self.size(2, 30)}
        keys |= self.choice({}, {"header_end_width": self.size(0.4, 1)})
        ports = {"inlet": {}, "outlets" if layout == "open" else "outlet": {}}
        return self.plan(keys | {"lead_length": self.size(2, 10)}, ports)

    def serpentine(self) -> Shape:
        keys = {"width": self.w, "legs": self.count(2, 8), "pitch": self.size(1.2, 5)}
        return self.plan(
            keys | {"leg_length": self.size(8, 80)} | self.choice({}, {"bend_radius": 0})
        )

    def pillar_array(self) -> Shape:
        keys = {"pitch": self.w, "diameter": self.size(0.2, 0.85)}
        keys |= {"rows": self.count(1, 4), "columns": self.count(1, 5)}
        shifted = {"arrangement": "shifted", "shift": self.between(0.05, 0.5)}
        return self.plan(keys | self.choice({}, {"arrangement": "hexagonal"}, shifted))

    def file(self) -> Shape:
        if self.rng.random() < 0.25:
            return self.solid()
        (points, pillars, ports), drawing = self.chamber(), ezdxf.new(units=13)
        drawing.modelspace().add_lwpolyline(points, close=True)
        for x, y, radius in pillars:
            drawing.modelspace().add_circle((x, y), radius)
        drawing.saveas(self.folder / "mask.dxf")
        return self.plan({"path": "mask.dxf"}, ports, [0, 0])

    def solid(self) -> Shape:
        """A cone, or a tube through a bulb."""
        w, length = self.w, self.size(2.5, 5)
        with gmsh_model({}):
            occ = gmsh.model.occ
            if self.rng.random() < 0.5:
                occ.addCone(0, 0, 0, length, 0, 0, w / 2, self.size(0.25, 0.45))
            else:
                tube = occ.addCylinder(0, 0, 0, length, 0, 0, w / 2)
                occ.fuse([(3, tube)], [(3, occ.addSphere(length / 2, 0, 0, self.size(0.6, 0.9)))])
            occ.synchronize()
            gmsh.write(str(self.folder / "solid.brep"))
        ports = {"inlet": {"at": [0, 0, 0]}, "outlet": {"at": [length, 0, 0]}}
        return Shape({"path": "solid.brep"}, w, ports)


def _pairs(points: np.ndarray) -> list[list[float]]:
    return [[z.real, z.imag] for z in points.tolist()]
