"""The fluid of a device in SI units, with the drawing from which a model meshes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from microfem.arrays import Floats
from microfem.diagnostics import Diagnostic
from microfem.geometry.chip import AXIS, SPAN, Chip
from microfem.geometry.openings import Opening
from microfem.geometry.sketch import Repair, Stations

type Drawing = Literal["plan", "section", "meridian", "solid"]


@dataclass(frozen=True)
class Body:
    """The fluid domain with its named boundaries. A plane flow is one metre deep."""

    drawing: Drawing
    chip: Chip
    caps: tuple[str, ...]
    """The boundaries that the drawing is swept from and to."""
    openings: dict[str, Opening]
    volume: float
    """The fluid's volume as drawn, before holes are punched."""
    plan_area: float | None
    size: tuple[float, float, float]
    warnings: tuple[Diagnostic, ...] = ()
    stations: Stations | None = None
    """The places at which to measure a network."""
    repairs: Sequence[Repair] = ()
    """The repairs that were made to an imported drawing."""

    @property
    def length(self) -> float:
        """The unit of the scaled coordinates."""
        return self.chip.frame.length

    @property
    def origin(self) -> Floats:
        a, b = self.chip.frame.origin.real, self.chip.frame.origin.imag
        return np.array([0, a, b] if self.drawing == "section" else [a, b, self.chip.floor])

    @cached_property
    def boundaries(self) -> tuple[str, ...]:
        plan = self.chip.plan
        drawn = [plan.names[tag] for tag in np.unique(plan.tags)]
        return tuple(name for name in (*drawn, *self.caps) if name not in (AXIS, SPAN))

    @property
    def walls(self) -> tuple[str, ...]:
        """The boundaries that are not ports, including any planes of symmetry."""
        return tuple(name for name in self.boundaries if name not in self.openings)

    @cached_property
    def singular(self) -> set[str]:
        """The boundaries that meet at a jump in velocity, where the stress has no finite sum."""
        plan = self.chip.plan
        met = np.unique(plan.tags * len(plan.names) + plan.tags[plan.following])
        pairs = [
            (plan.names[a], plan.names[b]) for a, b in np.transpose(np.divmod(met, len(plan.names)))
        ]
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
