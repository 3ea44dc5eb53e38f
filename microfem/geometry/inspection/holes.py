"""Placing ports where a plan has drawn none."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from microfem.arrays import Points, as_xy
from microfem.geometry.importers.drawings.measures import middles, segments_of, sizes, widths
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.inspection.findings import LikelyPort
from microfem.geometry.inspection.naming import Labels
from microfem.geometry.inspection.skeleton import Skeleton
from microfem.geometry.port_names import role_of
from microfem.geometry.ports import CORNER

_MOST_MARKS = 32
_LARGEST_HOLE = 1 / 10
"""The most room that a hole takes, as a share of the device's diagonal."""


def marked_holes(
    fluid: shapely.Polygon, ports: Sequence[LikelyPort], labels: Labels
) -> list[LikelyPort]:
    """Make a hole of each small shape in the fluid that is named as a port, and is at none yet."""
    own, found = sizes(labels.boxes), list(ports)
    is_compact = (own**2 < 2.2 * shapely.area(labels.boxes)) & (own < sizes(fluid) / 4)
    marks = labels.boxes[is_compact][np.argsort(-own[is_compact])]
    for box in marks if len(marks) <= _MOST_MARKS else ():
        centre, width = complex(middles(box)), float(np.sqrt(box.area))
        is_apart = all(abs(centre - port.spot) > port.width + width for port in found)
        if is_apart and fluid.contains(box.centroid):
            found.append(LikelyPort.in_plan("hole", centre, width))
    return found[len(ports) :]


def missing_ports(
    skeleton: Skeleton, ports: Sequence[LikelyPort], labels: Labels
) -> list[LikelyPort]:
    """Make up two ports: beside the labels of an inlet and an outlet, or at opposite sides."""
    roles = np.array([role_of(name) for name in labels.names], dtype=object)
    places = [middles(labels.boxes[roles == role]) for role in ("inlet", "outlet")]
    if not ports and all(len(each) for each in places):
        inlet = _hole_near(skeleton, places[0][0], [])
        return [inlet, _hole_near(skeleton, places[1][0], [inlet])]
    if ports:
        return [port_away_from(skeleton, ports)]
    one, other = _opposite_sides(skeleton.rings[0])[0]
    first = _port_near(skeleton, one, [])
    return [first, _port_near(skeleton, other, [first])]


def port_away_from(skeleton: Skeleton, ports: Sequence[LikelyPort]) -> LikelyPort:
    """Make up a port at that side of the device which is farthest from the `ports`."""
    sides = np.ravel(_opposite_sides(skeleton.rings[0]))
    apart = abs(sides[:, None] - [port.spot for port in ports]).min(axis=1)
    return _port_near(skeleton, sides[apart.argmax()], ports)


def _opposite_sides(outline: shapely.LinearRing) -> list[Points]:
    """Find the middles of the two ends of the device's box, and then those of its flanks."""
    upright, tight = shapely.envelope(outline), shapely.oriented_envelope(outline)
    corners = points_of(upright if upright.area < 1.2 * tight.area else tight)[:4]
    sides = (corners + np.roll(corners, -1)) / 2
    return sorted(
        sides.reshape(2, 2).T,
        key=lambda pair: -abs(pair[1] - pair[0]) - 0.1 * abs((pair[1] - pair[0]).real),
    )


def _port_near(skeleton: Skeleton, target: complex, taken: Sequence[LikelyPort]) -> LikelyPort:
    side = _side_at(skeleton.rings[0], target)
    if side and all(abs(side.spot - port.spot) > 0.75 * side.width for port in taken):
        return side
    return _hole_near(skeleton, target, taken)


def _side_at(outline: shapely.LinearRing, point: complex) -> LikelyPort | None:
    """Take the straight side through the point, if it has a sharp corner at each end."""
    slack = 1e-4 * float(sizes(outline))
    starts, ends, _ = segments_of(np.array([shapely.Polygon(outline).simplify(slack).exterior]))
    chords = ends - starts
    is_sharp = abs(np.angle(chords / np.roll(chords, 1))) > 1.5 * CORNER
    is_through = abs((starts + ends) / 2 - point) < 0.05 * abs(chords)
    for k in np.flatnonzero(is_through & is_sharp & np.roll(is_sharp, -1)):
        return LikelyPort.in_plan("side", starts[k] + chords[k] / 2, abs(chords[k]))
    return None


def _hole_near(skeleton: Skeleton, target: complex, taken: Sequence[LikelyPort]) -> LikelyPort:
    """Place a hole where there is room near the target, and a wide way to the rest of the fluid."""
    outline, islands = skeleton.rings[0], skeleton.rings[1:]
    most = _LARGEST_HOLE * float(sizes(outline)) / 2
    least = min(most, float(widths(shapely.Polygon(outline)))) / 2
    region = shapely.Polygon(outline, islands[sizes(islands) > least])
    places = np.append(_grid(region), skeleton.centres[np.argsort(-skeleton.radii)[:3000]])
    places = places[shapely.contains_xy(region, places.real, places.imag)]
    starts, ends, _ = segments_of(shapely.get_rings(region))
    walls = shapely.STRtree(shapely.linestrings(as_xy(np.column_stack([starts, ends]))))
    spots = shapely.points(as_xy(places))
    room = np.minimum(walls.query_nearest(spots, return_distance=True, all_matches=False)[1], most)
    for port in taken:
        room = np.minimum(room, np.maximum(abs(places - port.spot) - 0.7 * port.width, 0.01 * room))
    necks = np.append(skeleton.widths, 2 * most)[skeleton.bottlenecks(int(skeleton.radii.argmax()))]
    necks = necks[KDTree(as_xy(skeleton.centres)).query(as_xy(places))[1]]
    scores = room * np.minimum(necks / np.median(necks), 1) / (abs(places - target) + most)
    return LikelyPort.in_plan("hole", places[scores.argmax()], 1.3 * room[scores.argmax()])


def _grid(region: shapely.Polygon) -> Points:
    left, bottom, right, top = region.bounds
    return np.ravel(np.linspace(left, right, 61)[:, None] + 1j * np.linspace(bottom, top, 61))
