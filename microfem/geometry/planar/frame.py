"""The one place where lengths are shifted and scaled to be of order one."""

from dataclasses import dataclass, replace
from typing import Self

from microfem.arrays import Points
from microfem.geometry.planar.plan import Plan
from microfem.geometry.scale import Scale
from microfem.units.display import point_text


@dataclass(frozen=True)
class Frame:
    """The origin and the unit, in metres, of the coordinates that Gmsh and the solvers see."""

    origin: complex
    length: float
    unit: float | None = None
    """The unit, in metres, in which to tell places."""

    @classmethod
    def around(cls, plan: Plan, unit: float | None = None) -> Self:
        """Make the frame that is centred on the plan, in units of its typical width."""
        return cls(complex(plan.starts.mean()), 2 * plan.area / float(plan.lengths.sum()), unit)

    def inward[P: (complex, Points)](self, metres: P) -> P:
        return (metres - self.origin) / self.length

    def outward[P: (complex, Points)](self, scaled: P) -> P:
        return scaled * self.length + self.origin

    def scale(self, plan: Plan) -> Plan:
        return replace(plan, vertices=self.inward(plan.vertices))

    def unscale(self, plan: Plan) -> Plan:
        return replace(plan, vertices=self.outward(plan.vertices))

    def place(self, scaled: complex) -> str:
        """Write a scaled point in the coordinates that the user knows."""
        if self.unit:
            return Scale(self.unit).spot(self.outward(scaled) / self.unit)
        return point_text(self.outward(scaled))
