"""A 2D drawing that is ready to mesh: a chip's plan, a duct's section, or a tube's meridian."""

import math
from dataclasses import dataclass, field

import shapely

from microfem.arrays import Mask
from microfem.case.case import Case
from microfem.geometry.frame import Frame
from microfem.geometry.plan import Plan
from microfem.geometry.regions import Regions

AXIS, SPAN = "\0axis", "\0span"
"""Edges that bound a drawing but not its fluid: an axis, and the cut across endless plates."""


@dataclass(frozen=True)
class Box:
    low: complex
    high: complex

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.box(self.low.real, self.low.imag, self.high.real, self.high.imag)


@dataclass(frozen=True)
class Chip:
    """In the coordinates of `frame`."""

    case: Case
    frame: Frame
    plan: Plan
    depth: float = math.inf
    """Of a plan."""
    probes: dict[str, Box] = field(default_factory=dict)
    regions: Regions | None = None
    stretch: float = 1.0
    """The mesh is stretched this many times along its first axis, to make a circle an ellipse."""
    floor: float = 0.0
    """The z, in metres, that the scaled coordinates start from."""

    @property
    def size(self) -> complex:
        left, bottom, right, top = self.plan.region.bounds
        return complex(self.stretch * (right - left), top - bottom)

    def is_mirror(self, name: str) -> bool:
        return name in (AXIS, SPAN) or bool(self.case.condition(name).symmetry)

    def closed(self, plan: Plan) -> Mask:
        """Which edges of `plan`, or of a division of it, no fluid crosses."""
        return ~plan.named(*self.case.ports)

    def solid(self, plan: Plan) -> Mask:
        return self.closed(plan) & ~plan.named(*filter(self.is_mirror, plan.names))

    def velocity_jumps(self, one: str, other: str) -> bool:
        """Whether two boundaries ask for different velocities where they meet."""
        a, b = self.case.condition(one), self.case.condition(other)
        if one == other or self.is_mirror(one) or self.is_mirror(other) or a.slips or b.slips:
            return False
        if a.is_port or b.is_port:
            port, wall = (a, b) if a.is_port else (b, a)
            return port.profile == "uniform" or (port.has_profile and wall.moves)
        motions = [(wall.wall_velocity, wall.angular_velocity) for wall in (a, b)]
        return (a.moves or b.moves) and motions[0] != motions[1]

    def jumps(self, one: str, other: str) -> bool:
        """In velocity, or in pressure from port to port."""
        ports = self.case.ports
        return self.velocity_jumps(one, other) or (one != other and one in ports and other in ports)

    def port_width(self, name: str) -> float:
        return float(self.plan.lengths[self.plan.named(name)].sum())
