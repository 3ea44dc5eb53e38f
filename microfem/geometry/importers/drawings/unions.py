"""Uniting many polygons. An overlay is slow, so it is kept for those that need it."""

import numpy as np
import shapely

from microfem.arrays import Floats, Mask, as_xy, connected
from microfem.geometry.importers.drawings.copies import groups_of
from microfem.geometry.importers.drawings.measures import polygons_of
from microfem.geometry.planar.boxes import overlapping

FEWEST_BOXES = 500
"""The number of upright rectangles from which they are united on a grid."""
_CELLS_EACH = 200
"""The number of the grid's cells for each rectangle beyond which an overlay is quicker."""


def disjoint_parts(polygons: np.ndarray) -> np.ndarray:
    """Find the connected parts of the polygons' union."""
    pairs = np.column_stack(overlapping(shapely.bounds(polygons)))
    groups = groups_of(connected(pairs, len(polygons)))
    wholes = [union_of(polygons[own]) if len(own) > 1 else polygons[own[0]] for own in groups]
    return polygons_of(np.array(wholes, dtype=object))


def _uncovered(polygons: np.ndarray) -> np.ndarray:
    """Drop the polygons that lie within one of the largest, as wells do within their chamber."""
    areas = shapely.area(polygons)
    for large in polygons[areas > max(areas.sum() / 100, 10 * np.median(areas))]:
        shapely.prepare(large)
        polygons = polygons[~shapely.contains_properly(large, polygons)]
    return polygons


def union_of(polygons: np.ndarray) -> shapely.Geometry:
    polygons = _uncovered(polygons) if len(polygons) > 100 else polygons
    if len(polygons) >= FEWEST_BOXES and (is_box := _are_boxes(polygons)).sum() >= FEWEST_BOXES:
        whole = _union_of_boxes(shapely.bounds(polygons[is_box]))
        if whole is not None:
            return whole if is_box.all() else whole.union(shapely.union_all(polygons[~is_box]))
    return shapely.union_all(polygons)


def _are_boxes(polygons: np.ndarray) -> Mask:
    is_box = shapely.get_num_coordinates(polygons) == 5
    sides = np.diff(shapely.get_coordinates(polygons[is_box]).reshape(-1, 5, 2), axis=1)
    is_box[is_box] = (sides == 0).any(axis=2).all(axis=1)
    return np.asarray(is_box)


def _union_of_boxes(boxes: Floats) -> shapely.Geometry | None:
    """Unite boxes on the grid of all their sides, unless that grid is too fine."""
    (xs, i), (ys, j) = (np.unique(boxes[:, k::2], return_inverse=True) for k in (0, 1))
    if len(xs) * len(ys) > _CELLS_EACH * len(boxes):
        return None
    steps = np.zeros((len(xs) + 1, len(ys) + 1), dtype=np.int32)
    np.add.at(steps, (i[:, :, None] + 1, j[:, None, :] + 1), [[1, -1], [-1, 1]])
    covered = steps.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32) > 0
    (x, low, high), (y, left, right) = _walls(covered), _walls(covered.T)
    starts = np.append(xs[x] + 1j * ys[low], xs[left] + 1j * ys[y])
    ends = np.append(xs[x] + 1j * ys[high], xs[right] + 1j * ys[y])
    walls = shapely.linestrings(as_xy(np.column_stack([starts, ends])))
    faces = shapely.get_parts(shapely.polygonize(walls))
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    faces = faces[covered[np.searchsorted(xs, x), np.searchsorted(ys, y)]]
    return faces[0] if len(faces) == 1 else shapely.multipolygons(faces)


def _walls(covered: Mask) -> tuple[np.ndarray, ...]:
    """Find the straight walls between rows of cells: each one's line, its start and its end."""
    facing = np.diff(covered.astype(np.int8), axis=0)
    changes = facing[:, 1:] != facing[:, :-1]
    lines, starts = np.nonzero(changes & (facing[:, 1:] != 0))
    return lines, starts, np.nonzero(changes & (facing[:, :-1] != 0))[1]
