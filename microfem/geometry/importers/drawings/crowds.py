"""The pillars that were set aside while a drawing was cleaned, and what became of their models."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy
from microfem.geometry.importers.drawings.measures import middles
from microfem.geometry.importers.drawings.outlines import Outlines


@dataclass(frozen=True)
class Crowds:
    """Outlines that are left out of a drawing. Each shares the fate of a model that stays in it."""

    models: Outlines
    members: Outlines
    owners: Ints
    """The model of each member, in rising order."""
    least_gap: float = np.inf
    """The least gap between a member and another outline, where that bears on smoothing."""

    @classmethod
    def none(cls) -> Self:
        empty, numbers = np.zeros(0), np.zeros(0, dtype=int)
        outlines = Outlines(
            numbers, numbers, empty + 0j, empty, empty[:, None], empty, empty, empty
        )
        return cls(outlines, outlines, numbers)

    def __bool__(self) -> bool:
        return len(self.owners) > 0

    def matches(self, geometries: np.ndarray) -> tuple[Ints, Ints]:
        """Pair the models with the geometries that have their boxes, and give both indices."""
        if not self:
            return self.owners, self.owners
        boxes, reach = self.models.boxes, 0.01 * self.models.sizes
        tree = shapely.STRtree(shapely.points(as_xy(middles(geometries))))
        model, found = tree.query(
            shapely.points((boxes[:, :2] + boxes[:, 2:]) / 2), "dwithin", reach
        )
        same = abs(shapely.bounds(geometries[found]) - boxes[model]).max(axis=1) < reach[model]
        return model[same], found[same]

    def measures(self, polygons: np.ndarray) -> tuple[Floats, Floats]:
        """Measure the areas and perimeters that the polygons would have with all their holes."""
        areas, lengths = shapely.area(polygons), shapely.length(polygons)
        if self:
            model, polygon = self._holes(polygons)
            members, count = self.members, len(polygons)
            covered = abs(members.areas[members.kinds]) * members.scales**2
            rims = members.lengths[members.kinds] * members.scales
            areas -= np.bincount(polygon, np.bincount(self.owners, covered)[model], count)
            lengths += np.bincount(polygon, np.bincount(self.owners, rims)[model], count)
        return areas, lengths

    def widths(self, polygons: np.ndarray) -> Floats:
        """Measure twice the area over the perimeter, with all the holes."""
        areas, lengths = self.measures(polygons)
        return np.asarray(2 * areas / np.maximum(lengths, 1e-300))

    def width(self, region: shapely.Geometry) -> float:
        return float(self.widths(np.array([region]))[0])

    def are_settled(self, fluid: shapely.Polygon, devices: np.ndarray) -> bool:
        """Tell whether each crowd is either islands in the `fluid`, or elsewhere and no device."""
        if not self:
            return True
        is_island = np.isin(self.owners, self._holes(np.array([fluid]))[0])
        shapely.prepare(fluid)
        is_within = shapely.contains_xy(fluid, as_xy(self.members.centres))
        return bool((is_within == is_island).all() and not len(self.matches(devices)[0]))

    def placements(self, model: int) -> tuple[Floats, Points]:
        """Give the factors and then the shifts that take a model's points to its members'."""
        own = slice(*np.searchsorted(self.owners, [model, model + 1]))
        factors = self.members.scales[own] / self.models.scales[model]
        return factors, self.members.centres[own] - factors * self.models.centres[model]

    def _holes(self, polygons: np.ndarray) -> tuple[Ints, Ints]:
        """Pair the models that are holes with the polygons that have them."""
        parts, owners = shapely.get_parts(polygons, return_index=True)
        holed = np.flatnonzero(shapely.get_num_interior_rings(parts) > 0)
        rings, part = shapely.get_rings(parts[holed], return_index=True)
        is_hole = np.diff(part, prepend=-1) == 0
        model, ring = self.matches(rings[is_hole])
        return model, owners[holed[part[is_hole][ring]]]
