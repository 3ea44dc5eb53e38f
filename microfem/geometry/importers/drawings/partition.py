"""Dividing the fluid of a drawing by the floors and the lids of its layers."""

from collections.abc import Sequence

import numpy as np
import shapely

from microfem.arrays import Floats, Mask, Points
from microfem.errors import InputError
from microfem.geometry.importers.drawings.measures import WidthGauge, polygons_of, segments_of
from microfem.geometry.scale import Scale

type Part = tuple[shapely.Geometry, float, float]
"""A region, with its depth and the z of its floor in metres."""


def partition(
    fluid: shapely.Geometry,
    depths: Sequence[tuple[shapely.Geometry, float]],
    floors: Sequence[float],
    scale: Scale,
) -> tuple[list[Part], Points]:
    """Divide the fluid into regions that share their vertices, and find where their outlines part.

    The first region is the whole fluid, and each holds all the later ones, which are deeper.
    """
    layers = [(r, d, z) for (r, d), z in zip(depths, floors or [0.0] * len(depths), strict=True)]
    if len({(depth, floor) for _, depth, floor in layers}) == 1:
        return [(fluid, *layers[0][1:])], np.zeros(0, dtype=complex)
    lone, others = _lone_shapes(fluid, layers)
    cells = _cells(fluid, [region for region, _, _ in others])
    on_cells, on_lone = shapely.point_on_surface(cells), shapely.point_on_surface(lone)
    spans = np.vstack(
        [_spans(np.append(on_cells, on_lone), others, scale), _spans(on_lone, layers, scale)]
    )
    # A crack that was closed lies on no layer.
    spans[spans[:, 0] == 0] = min(spans[spans[:, 0] > 0].tolist())
    kinds, each = np.unique(spans, axis=0, return_inverse=True)
    each, around, within = np.split(each, [len(cells), len(cells) + len(lone)])
    united = [polygons_of(shapely.union_all(cells[each >= k])) for k in range(len(kinds))]
    parts = [
        (shapely.multipolygons(np.append(united[k], lone[(around < k) & (k <= within)])), *kind)
        for k, kind in enumerate(kinds.tolist())
    ]
    return parts, _pins(np.concatenate(united))


def _lone_shapes(fluid: shapely.Geometry, layers: Sequence[Part]) -> tuple[np.ndarray, list[Part]]:
    """Set apart the shapes in the fluid that meet no other line, as most wells do."""
    shapes, owners = shapely.get_parts([region for region, _, _ in layers], return_index=True)
    rings, homes = shapely.get_rings(np.append(shapes, polygons_of(fluid)), return_index=True)
    ring, shape = shapely.STRtree(shapes).query(rings)
    is_lone = shapely.get_num_interior_rings(shapes) == 0
    asked = (homes[ring] != shape) & is_lone[shape]
    ring, shape = ring[asked], shape[asked]
    shapely.prepare(rings[np.bincount(ring, minlength=len(rings)) > 8])
    is_lone[shape[shapely.intersects(rings[ring], shapes[shape])]] = False
    is_lone[is_lone] = _holds(fluid, shapely.point_on_surface(shapes[is_lone]))
    rest = [shapely.MultiPolygon([*shapes[~is_lone & (owners == k)]]) for k in range(len(layers))]
    return shapes[is_lone], [(own, d, z) for own, (_, d, z) in zip(rest, layers, strict=True)]


def _pins(polygons: np.ndarray) -> Points:
    starts, ends, _ = segments_of(shapely.get_rings(polygons))
    edges = np.unique(np.sort(np.column_stack([starts, ends])), axis=0)
    points, counts = np.unique(edges, return_counts=True)
    return np.asarray(points[counts > 2])


def _cells(fluid: shapely.Geometry, regions: Sequence[shapely.Geometry]) -> np.ndarray:
    grain = 2.0 ** np.floor(np.log2(1e-8 * WidthGauge(fluid).typical))
    lines = shapely.boundary([fluid, *regions])
    cells = polygons_of(shapely.polygonize([shapely.union_all(lines, grid_size=grain)]))
    return np.asarray(cells[_holds(fluid, shapely.point_on_surface(cells))])


def _holds(region: shapely.Geometry, points: np.ndarray) -> Mask:
    shapely.prepare(region)
    return np.asarray(shapely.intersects(region, points))


def _spans(points: np.ndarray, layers: Sequence[Part], scale: Scale) -> Floats:
    """Find the depth and the floor at each point, from its lowest floor to its highest lid."""
    depths, floors = np.zeros((2, len(points)))
    for region, depth, floor in sorted(layers, key=lambda layer: layer[2]):
        held = _holds(region, points)
        floors[held & (depths == 0)] = floor
        for point in points[held & (floor - floors > depths + 1e-6 * depth)][:1]:
            raise InputError(
                f"geometry.depth: at {scale.spot(complex(point.x, point.y))} one layer's floor is "
                "above another's lid, and a plan cannot pass over itself. A layer's depth is "
                "measured from its own floor."
            )
        depths[held] = np.maximum(depths, floor - floors + depth)[held]
    return np.column_stack([depths, floors])
