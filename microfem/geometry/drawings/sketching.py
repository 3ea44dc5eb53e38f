"""From a piece of fluid and its depths to a sketch, with a report of what was mended."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Points, as_xy
from microfem.geometry.drawings.fitting import TOLERANCE, Fitter
from microfem.geometry.drawings.measures import Gauge, polygons_of, segments_of
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import REMEDIES
from microfem.geometry.drawings.sheet import Repair, points_of
from microfem.geometry.plan import Plan
from microfem.geometry.sketch import Sketch

type Depths = Sequence[tuple[shapely.Geometry, float]]
"""Regions, each with its depth in metres. Where they overlap, the deeper holds."""


def sketch_of(
    fluid: shapely.Geometry,
    depths: Depths,
    scale: Scale,
    repairs: Sequence[Repair] = (),
    sides: Mapping[str, shapely.Geometry] | None = None,
) -> Sketch:
    """`sides` are the lines of boundaries that the file names."""
    fluid, deeper, least, pins = _partition(fluid, depths)
    ends = [points_of(shapely.line_merge(lines).boundary) for lines in (sides or {}).values()]
    if ends:
        vertices = points_of(fluid)
        pins = np.append(
            pins, [vertices[abs(vertices - end).argmin()] for end in np.concatenate(ends)]
        )
    gauge = Gauge(fluid)
    for tolerance in (TOLERANCE, TOLERANCE / 30):
        fitter = Fitter(gauge, pins, tolerance)
        plan = fitter.plan(fluid)
        if not fitter.repairs or _is_simple(plan):
            break
    every = [*repairs, *fitter.repairs]
    for name, lines in (sides or {}).items():
        misses = shapely.distance(lines, shapely.points(as_xy(plan.points(0.5))))
        plan = plan.rename(misses < 0.02 * np.minimum(plan.lengths, gauge.typical), name)

    def in_metres(each: Plan) -> Plan:
        return replace(each, vertices=scale.metres * each.vertices)

    return Sketch(
        in_metres(plan),
        least,
        [(in_metres(fitter.plan(region)), depth) for region, depth in deeper],
        unit=scale.metres,
        warnings=repair_warnings(every, scale),
        repairs=[Repair(r.what, r.size * scale.metres, r.place * scale.metres) for r in every],
    )


def _partition(
    fluid: shapely.Geometry, depths: Depths
) -> tuple[shapely.Geometry, Depths, float, Points]:
    """The fluid and its deeper parts, with the same vertices; its least depth; where they part."""
    if len({depth for _, depth in depths}) == 1:
        return fluid, [], depths[0][1], np.zeros(0, dtype=complex)
    grain = 2.0 ** np.floor(np.log2(1e-8 * Gauge(fluid).typical))
    lines = shapely.boundary([fluid, *(region for region, _ in depths)])
    cells = polygons_of(shapely.polygonize([shapely.union_all(lines, grid_size=grain)]))
    cells = cells[shapely.contains(fluid, shapely.point_on_surface(cells))]
    centres, each = shapely.point_on_surface(cells), np.zeros(len(cells))
    for region, depth in sorted(depths, key=lambda pair: pair[1]):
        each[shapely.intersects(region, centres)] = depth
    each[each == 0] = each[each > 0].min()
    regions = [(shapely.union_all(cells[each >= d]), d) for d in np.unique(each).tolist()]
    starts, ends, _ = segments_of(shapely.get_rings(polygons_of(np.array([r for r, _ in regions]))))
    edges = np.unique(np.sort(np.column_stack([starts, ends])), axis=0)
    points, counts = np.unique(edges, return_counts=True)
    return regions[0][0], regions[1:], regions[0][1], points[counts > 2]


def _is_simple(plan: Plan) -> bool:
    fine, _ = plan.divide_arcs(np.radians(3))
    rings = [shapely.linearrings(as_xy(fine.starts[loop])) for loop in fine.loops]
    return bool(shapely.is_simple(shapely.multilinestrings(rings)))


def repair_warnings(repairs: Sequence[Repair], scale: Scale) -> list[str]:
    """A sentence for each kind, with the largest."""
    kinds: dict[str, list[Repair]] = {}
    for repair in sorted(repairs, key=lambda each: -each.size):
        kinds.setdefault(re.sub(r"[\d,]+ shapes", "overlapping shapes", repair.what), []).append(
            repair
        )

    def where(repair: Repair) -> str:
        return (
            f"{scale.length(repair.size)} " * bool(repair.size) + f"at {scale.spot(repair.place)}"
        )

    return [
        f"In the drawing, {what}{f' {len(found):,} times' * (len(found) > 1)}: "
        + "; ".join(map(where, found[:3]))
        + ("; see geometry.repairs in results.json." if len(found) > 3 else ".")
        + (f" {REMEDIES[what]}" if what in REMEDIES else "")
        for what, found in kinds.items()
    ]
