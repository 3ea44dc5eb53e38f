"""Surveying one piece of fluid in a plan: its ports, and its narrowest gap."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.geometry.importers.drawings.measures import sizes, widths
from microfem.geometry.inspection.findings import DrawnDevice
from microfem.geometry.inspection.gaps import narrowest_gap
from microfem.geometry.inspection.holes import marked_holes, missing_ports, port_away_from
from microfem.geometry.inspection.naming import Labels, with_names
from microfem.geometry.inspection.ports import likely_ports, without_punch_marks
from microfem.geometry.inspection.skeleton import Skeleton
from microfem.geometry.inspection.sorting import are_bumps, with_dead_ends

MOST_LISTED = 24
SMALLEST = 0.1
"""The least size listed, over the first device's. Smaller pieces are mostly letters and marks."""
NO_LABELS = Labels(np.zeros(0, dtype=object), np.zeros(0, dtype=object))


def listed(polygons: np.ndarray, wanted: int) -> dict[int, int]:
    """Number the devices that are worth listing, and map each number to its index."""
    if not len(polygons):
        return {}
    order = np.argsort(-shapely.length(polygons).astype(np.float32), kind="stable")
    is_large = sizes(polygons)[order] >= SMALLEST * sizes(polygons)[order[0]]
    order = np.append(order[is_large], order[~is_large]).tolist()
    shown = min(int(is_large.sum()), MOST_LISTED)
    return {k + 1: index for k, index in enumerate(order) if k < shown or k + 1 == wanted}


def outlined(number: int, fluid: shapely.Polygon) -> DrawnDevice:
    """Measure a device's size alone, which is quick."""
    left, bottom, right, top = fluid.bounds
    return DrawnDevice(number, fluid, (right - left, top - bottom), float(widths(fluid)), ())


def plan_device(number: int, drawn: shapely.Polygon, labels: Labels = NO_LABELS) -> DrawnDevice:
    fluid, marks = without_punch_marks(drawn)
    skeleton, ports = Skeleton.of(fluid), likely_ports(fluid)
    ports = [] if are_bumps(ports, skeleton) else ports
    ports += marked_holes(fluid, ports, labels)
    if len(ports) < 2:
        ports += [replace(each, is_drawn=False) for each in missing_ports(skeleton, ports, labels)]
    ports = with_names(ports, fluid, labels)
    if all(port.role == "outlet" for port in ports):
        ports.append(replace(port_away_from(skeleton, ports), is_drawn=False))
    ports = with_dead_ends(sorted(ports, key=lambda port: port.at), skeleton)
    return replace(
        outlined(number, drawn),
        ports=ports,
        narrowest=narrowest_gap(skeleton, [port.spot for port in ports if not port.is_dead_end]),
        inside=skeleton.point_inside(marks),
        skeleton=skeleton,
    )
