"""The fluid of a case in SI units, with the drawing from which a model meshes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from microfem.arrays import Floats
from microfem.geometry.chip import AXIS, SPAN, Chip
from microfem.geometry.drawings.sheet import Repair
from microfem.geometry.openings import Opening
from microfem.geometry.sketch import Stations

type Drawing = Literal["plan", "section", "meridian", "solid"]


@dataclass(frozen=True)
class Body:
    """A plane flow is one metre deep."""

    drawing: Drawing
    chip: Chip
    caps: tuple[str, ...]
    """The boundaries that the drawing is swept from and to."""
    openings: dict[str, Opening]
    volume: float
    """As drawn, before holes are punched."""
    plan_area: float | None
    size: tuple[float, float, float]
    warnings: tuple[str, ...] = ()
    stations: Stations | None = None
    """Of a network."""
    repairs: Sequence[Repair] = ()
    """Of a drawing."""

    @property
    def length(self) -> float:
        """The unit of the scaled coordinates."""
        return self.chip.frame.length

    @property
    def origin(self) -> Floats:
        a, b = self.chip.frame.origin.real, self.chip.frame.origin.imag
        return np.array([0, a, b] if self.drawing == "section" else [a, b, self.chip.floor])

    @property
    def boundaries(self) -> tuple[str, ...]:
        plan = self.chip.plan
        drawn = [plan.names[tag] for tag in np.unique(plan.tags)]
        return tuple(name for name in (*drawn, *self.caps) if name not in (AXIS, SPAN))

    @property
    def walls(self) -> tuple[str, ...]:
        """With any planes of symmetry."""
        return tuple(name for name in self.boundaries if name not in self.openings)

    @property
    def singular(self) -> set[str]:
        """The boundaries that meet at a jump in velocity, where the stress has no finite sum."""
        plan = self.chip.plan
        tags = np.unique(np.column_stack([plan.tags, plan.tags[plan.following]]), axis=0)
        pairs = [(plan.names[a], plan.names[b]) for a, b in tags]
        pairs += [(cap, name) for cap in self.caps for name, _ in pairs]
        if self.chip.regions:
            pairs += [(cap, "wall") for cap in self.caps]
        return {name for pair in pairs if self.chip.velocity_jumps(*pair) for name in pair}

    @property
    def typical_duct(self) -> tuple[float, float]:
        """The area and hydraulic diameter of a duct like the fluid's usual section."""
        if self.drawing != "plan":
            port = min(self.openings.values(), key=lambda opening: opening.area)
            return port.area, port.hydraulic_diameter
        depth = self.chip.depth
        area = self.length * (1 if depth == np.inf else depth * self.length)
        return area, 2 * self.length / (1 + 1 / depth)
