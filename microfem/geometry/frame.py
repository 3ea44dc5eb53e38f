"""The one place where lengths are shifted and scaled to be of order one."""

from dataclasses import dataclass, replace
from typing import Self

from microfem.arrays import Points
from microfem.case.display import point_text
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.plan import Plan


@dataclass(frozen=True)
class Frame:
    """The origin and the unit, in metres, of the coordinates that Gmsh and the solvers see."""

    origin: complex
    length: float
    unit: float | None = None
    """The unit, in metres, in which to tell places."""

    @classmethod
    def around(cls, plan: Plan, unit: float | None = None) -> Self:
        """Centred on the plan, in units of its typical width."""
        return cls(complex(plan.starts.mean()), 2 * plan.area / float(plan.lengths.sum()), unit)

    def inward[P: (complex, Points)](self, metres: P) -> P:
        return (metres - self.origin) / self.length

    def outward[P: (complex, Points)](self, scaled: P) -> P:
        return scaled * self.length + self.origin

    def scale(self, plan: Plan) -> Plan:
        return replace(plan, vertices=self.inward(plan.vertices))

    def place(self, scaled: complex) -> str:
        """A point as the user knows it."""
        if self.unit:
            return Scale(self.unit).spot(self.outward(scaled) / self.unit)
        return point_text(self.outward(scaled))
