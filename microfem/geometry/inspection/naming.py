"""Giving ports the names that a drawing has for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Mask
from microfem.geometry.importers.drawings.measures import sizes
from microfem.geometry.importers.drawings.sheet import Sheet, shape_labels
from microfem.geometry.inspection.findings import LikelyPort
from microfem.geometry.port_names import role_of


@dataclass(frozen=True)
class Labels:
    """The names of inlets and outlets, each with its shape's box or its text's point."""

    names: np.ndarray
    boxes: np.ndarray

    @classmethod
    def on(cls, sheet: Sheet) -> Self:
        labels = list(sheet.labels)
        for layer in sheet.layers:
            # With several files a layer's name begins with its file's, which says nothing.
            own = layer.partition(":")[2] or layer
            labels += shape_labels(own, (each for each in sheet.graphics if each.layer == layer))
        labels = [label for label in labels if len(label.points)]
        lines = [
            [(z.real.min(), z.imag.min()), (z.real.max(), z.imag.max())]
            for z in (label.points for label in labels)
        ]
        boxes = shapely.envelope(shapely.multipoints(np.reshape(lines, (-1, 2, 2))))
        return cls(np.array([label.name.strip() for label in labels], dtype=object), boxes)

    def select(self, chosen: Mask) -> "Labels":
        return Labels(self.names[chosen], self.boxes[chosen])

    def shared_out(self, fluids: Sequence[shapely.Polygon]) -> list["Labels"]:
        """Give each fluid the labels that are nearer to it than to any other, and not far off."""
        if not (len(self.boxes) and len(fluids)):
            return [self] * len(fluids)
        hulls = shapely.convex_hull(shapely.get_exterior_ring(fluids))
        (label, hull), distances = shapely.STRtree(hulls).query_nearest(
            self.boxes, return_distance=True
        )
        is_near, every = distances < sizes(hulls)[hull] / 2, np.arange(len(self.boxes))
        return [
            self.select(np.isin(every, label[is_near & (hull == k)])) for k in range(len(hulls))
        ]


def with_names(
    found: Sequence[LikelyPort], fluid: shapely.Polygon, labels: Labels
) -> list[LikelyPort]:
    """Name each port for the nearest of the labels that have no nearer port."""
    ports, size = list(found), float(sizes(fluid))
    if not (ports and len(labels.boxes)):
        return ports
    spots = shapely.buffer(
        shapely.points([port.at for port in ports]), [port.width / 2 for port in ports], quad_segs=4
    )
    (label, port), distances = shapely.STRtree(spots).query_nearest(
        labels.boxes, return_distance=True
    )
    names, own = labels.names[label], sizes(labels.boxes)[label]
    # A name whose shapes span the device and reach every port is the device's, as in "3 outlets".
    spans = (own > size / 2) | ((own > 0) & (distances > size / 6))
    whole = [name for name in set(names[spans]) if len({*port[names == name]}) == len(ports)]
    counts = ~np.isin(names, whole) & (distances < np.maximum(size / 3, 3 * sizes(spots)[port]))
    is_inlet = np.array([role_of(name) == "inlet" for name in names])
    order = np.lexsort((is_inlet, own > size / 4, distances))
    order = order[counts[order]]
    for k, first in zip(*np.unique(port[order], return_index=True), strict=True):
        ports[k] = replace(ports[k], name=names[order[first]])
    return ports
