"""A 2D drawing that is ready to mesh: a chip's plan, a duct's section, or a tube's meridian."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Mask
from microfem.case.device import Device
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import REGION_SWEEP, Plan
from microfem.geometry.planar.regions import Regions

AXIS, SPAN = "\0axis", "\0span"
"""Edges that bound a drawing but not its fluid: an axis, and the cut across endless plates."""
JOINT = "\0joint"
"""An edge at which the fluid goes on into another tile."""


@dataclass(frozen=True)
class Box:
    low: complex
    high: complex

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.box(self.low.real, self.low.imag, self.high.real, self.high.imag)


@dataclass(frozen=True)
class Chip:
    """A 2D domain and its device's conditions, in the scaled coordinates of `frame`."""

    device: Device
    frame: Frame
    plan: Plan
    depth: float = math.inf
    """The depth of a plan, in scaled units."""
    probes: dict[str, Box] = field(default_factory=dict)
    regions: Regions | None = None
    stretch: float = 1.0
    """The mesh is stretched this many times along its first axis, to make a circle an ellipse."""
    floor: float = 0.0
    """The z, in metres, that the scaled coordinates start from."""

    @cached_property
    def size(self) -> complex:
        corners = self.plan.outermost.divide_arcs(REGION_SWEEP)[0].starts
        return complex(self.stretch * np.ptp(corners.real), np.ptp(corners.imag))

    def is_mirror(self, name: str) -> bool:
        return name in (AXIS, SPAN) or bool(self.device.condition(name).symmetry)

    def closed(self, plan: Plan) -> Mask:
        """Mark the edges of `plan`, or of a division of it, that no fluid crosses."""
        return ~plan.named(*self.device.ports, JOINT)

    def solid(self, plan: Plan) -> Mask:
        return self.closed(plan) & ~plan.named(*filter(self.is_mirror, plan.names))

    def velocity_jumps(self, one: str, other: str) -> bool:
        """Tell whether two boundaries ask for different velocities where they meet."""
        a, b = self.device.condition(one), self.device.condition(other)
        if one == other or self.is_mirror(one) or self.is_mirror(other) or a.slips or b.slips:
            return False
        if a.is_port or b.is_port:
            port, wall = (a, b) if a.is_port else (b, a)
            return port.profile == "uniform" or (port.has_profile and wall.moves)
        motions = [(wall.wall_velocity, wall.angular_velocity) for wall in (a, b)]
        return (a.moves or b.moves) and motions[0] != motions[1]

    def jumps(self, one: str, other: str) -> bool:
        """Tell whether the velocity, or the pressure between ports, jumps where the two meet."""
        ports = self.device.ports
        return self.velocity_jumps(one, other) or (one != other and one in ports and other in ports)

    @cached_property
    def probes_on_edges(self) -> set[str]:
        """The regions of probes that hold or touch the edge of a step in the floor."""
        if not (self.regions and self.probes):
            return set()
        left, right = self.regions.banks
        edges = self.regions.seams.select(left[:, 0] != right[:, 0]).divide_arcs(REGION_SWEEP)[0]
        tree = shapely.STRtree(edges.segments())
        return {
            n for n, box in self.probes.items() if len(tree.query(box.polygon, "dwithin", 1e-6))
        }

    def port_width(self, name: str) -> float:
        return float(self.plan.lengths[self.plan.named(name)].sum())
