"""The plan of a solid that is a chip: one level floor, upright walls, and level lids."""

import math
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID
from microfem.case.case import Case
from microfem.case.files import File
from microfem.errors import InputError
from microfem.geometry.drawings.choosing import choose_piece
from microfem.geometry.drawings.measures import polygons_of, sizes, widths
from microfem.geometry.drawings.nesting import Pieces
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings
from microfem.geometry.drawings.sketching import sketch_of
from microfem.geometry.drawings.slivers import Cracks
from microfem.geometry.sketch import Sketch
from microfem.geometry.volumes.groups import doubled, matched, unused_warnings
from microfem.geometry.volumes.parts import Shell


def is_chip(shell: Shell) -> bool:
    """Whether it has no overhang and no raised floor."""
    _, plan, lids = shell.levels
    return not lids or math.isclose(sum(lid.area for lid in lids.values()), plan.area, rel_tol=1e-5)


def prism_sketch(case: Case, file: File, shell: Shell, stated: float | None) -> Sketch | None:
    """None if it is no chip, or has a boundary that is no whole side."""
    (floor, plan, lids), flats, findings = shell.levels, shell.flats, Findings()
    if bool(lids) == bool(file.depth):
        raise InputError(
            "geometry.depth: is set by the solid itself. Remove it."
            if lids
            else 'geometry.depth: is missing. The file is a flat plan: give one, such as "50 um".'
        )
    if not is_chip(shell):
        return None
    scale = Scale.of(file.unit, stated, float(widths(plan)), float(sizes(plan))).magnified(
        file.scale
    )
    groups = matched(case, shell.borders, (FLOOR, LID))
    sides = {name: side_of(shell.borders[group], floor, lids) for name, group in groups.items()}
    spots = [
        np.divide(b.at, scale.metres) for b in case.boundaries.values() if b.at and not b.diameter
    ]
    faces = [face for at in spots if (face := _level_face(at, plan, flats))]
    if len({*faces}) < len(faces):
        raise InputError(
            "boundary: two entries lie on one level face, and each would open all of it. Give "
            "each a diameter, to punch a hole there."
        )
    if faces or any(side is None for side in sides.values()):
        return None
    pieces = Pieces.apart(polygons_of(Cracks(None, None).closed(plan, findings)))
    fluid = _fluid(case, pieces, sides, scale)
    depths = [(lid, (z - floor) * scale.metres) for z, lid in lids.items()] or [(fluid, file.depth)]
    sketch = sketch_of(fluid, depths, scale, findings.repairs, sides)
    idle = {
        g: side_of(b, floor, lids) for g, b in shell.borders.items() if g not in groups.values()
    }
    lengths = {
        group: side.length
        for group, side in idle.items()
        if side and not any(side.distance(shapely.Point(at[:2])) < side.length / 4 for at in spots)
    }
    others = len(pieces.polygons) - 1
    warnings = [
        *[f"The fluid leaves out {others:,} other pieces."] * bool(others),
        *unused_warnings(lengths, 2 * fluid.length),
        *sketch.warnings,
    ]
    return replace(sketch, floor=floor * scale.metres, warnings=warnings)


def side_of(border: Floats, floor: float, lids: dict[float, shapely.Geometry]) -> shapely.Geometry:
    """A group's line in the plan, or None unless it stands from the floor to the lid."""
    if not len(border):
        return None
    heights, lines = border[..., 2], shapely.linestrings(border[..., :2])
    if not lids:
        return shapely.multilinestrings(lines)
    top = min(lids, key=lambda z: abs(z - heights.max()))
    slack, lengths = 1e-4 * (top - floor), shapely.length(lines)
    low, high = ((abs(heights - z) < slack).all(axis=1) for z in (floor, top))
    middles = shapely.points(border[low, :, :2].mean(axis=1))
    is_whole = (
        low.any()
        and lengths[~low & ~high].sum() < 100 * slack
        and math.isclose(lengths[low].sum(), lengths[high].sum(), rel_tol=1e-4)
        and shapely.dwithin(lids[top], middles, 100 * slack).all()
        # The floor and the lid together have the same edge as the walls all round.
        and not shapely.is_closed(shapely.line_merge(shapely.multilinestrings(lines[low])))
    )
    return shapely.multilinestrings(lines[low]) if is_whole else None


def _level_face(
    at: Floats, plan: shapely.Geometry, flats: dict[float, shapely.Geometry]
) -> tuple[float, int] | None:
    """Its z and its number there, if the nearest face is a floor or a lid."""
    if len(at) < 3 or len(flats) < 2:
        return None
    spot = shapely.Point(at[:2])
    aside = {z: flat.distance(spot) for z, flat in flats.items()}
    top = min(list(flats)[1:], key=aside.__getitem__)
    beyond = max(min(flats) - at[2], at[2] - top, 0)
    to_wall = math.hypot(plan.boundary.distance(spot), beyond)
    away, z = min((math.hypot(aside[z], at[2] - z), z) for z in flats)
    if away >= to_wall * (1 - 1e-6):
        return None
    return z, int(shapely.distance(polygons_of(flats[z]), spot).argmin())


def _fluid(
    case: Case, pieces: Pieces, sides: dict[str, shapely.Geometry], scale: Scale
) -> shapely.Polygon:
    if not sides:
        return pieces.polygons[choose_piece(case, pieces, scale)]
    names, lines = list(sides), np.array(list(sides.values()))
    for a, b in shapely.STRtree(lines).query(lines, "intersects").T:
        if a < b and lines[a].intersection(lines[b]).length:
            raise doubled(names[b], names[a])
    homes = [int(shapely.distance(pieces.polygons, line).argmin()) for line in lines]
    fluid = pieces.polygons[homes[0]]
    for name, line, home in zip(names, lines, homes, strict=True):
        if home != homes[0]:
            raise InputError(
                f"boundary.{name}: is on a separate piece of fluid from '{names[0]}'. Join the two."
            )
        if not fluid.boundary.buffer(0.01 * float(widths(fluid)), quad_segs=1).covers(line):
            raise InputError(f"boundary.{name}: its group does not lie on the fluid's boundary.")
    return fluid
