"""The plan of a solid that is a chip: one level floor, upright walls, and level lids."""

import math
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.device import Device
from microfem.case.shapes.files import File
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.drawings.choosing import choose_piece
from microfem.geometry.importers.drawings.measures import polygons_of, sizes, widths
from microfem.geometry.importers.drawings.nesting import Pieces
from microfem.geometry.importers.drawings.shapes import Findings
from microfem.geometry.importers.drawings.sketching import sketch_of
from microfem.geometry.importers.drawings.slivers import Cracks
from microfem.geometry.importers.volumes.groups import (
    doubled,
    matched,
    stray_warnings,
    unused_warnings,
    wider_wall,
)
from microfem.geometry.importers.volumes.parts import Coverage, Group, Shell
from microfem.geometry.scale import Scale
from microfem.geometry.sketch import Sketch


def is_chip(shell: Shell) -> bool:
    """Tell whether the shell has no overhang and no raised floor."""
    _, plan, lids = shell.levels
    return not lids or math.isclose(sum(lid.area for lid in lids.values()), plan.area, rel_tol=1e-5)


def prism_sketch(device: Device, file: File, shell: Shell, stated: float | None) -> Sketch | None:
    """Sketch the shell's plan, unless it is no chip or has a boundary that is no whole side."""
    (floor, plan, lids), flats, findings = shell.levels, shell.flats, Findings()
    if bool(lids) == bool(file.depth):
        raise InputError(
            "geometry.depth: is set by the solid itself. Remove it."
            if lids
            else 'geometry.depth: is missing. The file is a flat plan: give one, such as "50 um".'
        )
    if not is_chip(shell):
        return None
    scale = Scale.of(file.unit, stated, float(widths(plan)), float(sizes(plan)))
    scale = scale.magnified(file.scale)
    groups = matched(device, shell.borders, (FLOOR, LID))
    # A flat plan has no faces for its floor and lid, so a group of such a name is a side.
    namesakes = [] if lids or device.is_plane else [n for n in (FLOOR, LID) if n in groups]
    groups = {name: group for name, group in groups.items() if name not in namesakes}
    upright = {n: g for n, g in groups.items() if n != WALL and not _is_cap(n, shell.coverage[g])}
    sides = {name: side_of(shell, group) for name, group in upright.items()}
    spots = [
        np.divide(b.at, scale.metres) for b in device.boundaries.values() if b.at and not b.diameter
    ]
    faces = [face for at in spots if (face := _level_face(at, plan, flats))]
    if len({*faces}) < len(faces):
        raise InputError(
            "boundary: two entries lie on one level face, and each would open all of it. Give "
            "each a diameter, to punch a hole there."
        )
    if faces or None in sides.values() or (lids and sides.keys() & {FLOOR, LID}):
        return None
    pieces = Pieces.apart(polygons_of(Cracks(None, None).closed(plan, findings)))
    if ports := {name: side for name, side in sides.items() if name in device.ports}:
        fluid = _piece_with(ports, pieces)
    else:
        fluid = pieces.polygons[choose_piece(device, file.inside, pieces, scale)]
    _check_sides(device, sides, fluid, pieces)
    depths = [(lid, (z - floor) * scale.metres) for z, lid in lids.items()] or [(fluid, file.depth)]
    sketch = sketch_of(fluid, depths, scale, findings.repairs, sides)
    outer = [group for group, own in shell.coverage.items() if not own.has_strays]
    idle = {group: side_of(shell, group) for group in outer if group not in groups.values()}
    lengths = {
        group: side.length
        for group, side in idle.items()
        if side and not any(side.distance(shapely.Point(at[:2])) < side.length / 4 for at in spots)
    }
    warnings = [*unused_warnings(lengths, 2 * fluid.length), *sketch.warnings]
    warnings += [*shell_warnings(shell), *_wall_warnings(device, shell, groups)]
    warnings += map(_namesake, namesakes)
    if others := len(pieces.polygons) - 1:
        template = "The fluid leaves out {count:,} other pieces."
        warnings.insert(0, Diagnostic("pieces_left_out", template, count=others))
    return replace(sketch, floor=floor * scale.metres, warnings=warnings)


def shell_warnings(shell: Shell) -> list[Diagnostic]:
    """Warn of the walls that the shell's plan leaves out."""
    seams = Diagnostic(
        "inner_walls",
        "The file has walls within the fluid, as where solids touch or overlap or a mesh is cut. "
        "They are left out, and both sides are fluid. A pillar must be cut out of the fluid.",
    )
    strays = stray_warnings([group for group, own in shell.coverage.items() if own.has_strays])
    return [seams, *strays] if shell.has_seams else strays


def _namesake(name: str) -> Diagnostic:
    template = (
        "[boundary.{name}] is the chip's own {name}, and not the file's group. For that side, give "
        "the entry another name, and name the group in it."
    )
    return Diagnostic("cap_named_group", template, name=name)


def _is_cap(name: str, coverage: Coverage) -> bool:
    """Tell whether a group is just the floor or the lid that a boundary is named for."""
    return coverage[:3] == {FLOOR: (1, 0, 0), LID: (0, 1, 0)}.get(name)


def _wall_warnings(device: Device, shell: Shell, groups: dict[str, Group]) -> list[Diagnostic]:
    """Warn if the wall's condition reaches faces that its group has not."""
    if WALL not in groups:
        return []
    floor, lids, _, _ = shell.coverage[groups[WALL]]
    caps = {FLOOR: floor, LID: lids} if len(shell.flats) > 1 else {}
    sides = sum(shell.coverage[group].sides for group in {*groups.values()})
    is_placed = any(each.at and not each.diameter for each in device.boundaries.values())
    has_caps = all(share == 1 or name in device.boundaries for name, share in caps.items())
    return [] if has_caps and (is_placed or sides > 1 - 1e-9) else [wider_wall(groups[WALL])]


def side_of(shell: Shell, group: Group) -> shapely.Geometry:
    """Find a group's line in the plan, or None unless it stands from the floor to the lid."""
    (floor, _, lids), border, coverage = shell.levels, shell.borders[group], shell.coverage[group]
    # A group of the walls with the floor and the lid has the same edge as the ports.
    if not len(border) or coverage.floor or coverage.lids:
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
    )
    return shapely.multilinestrings(lines[low]) if is_whole else None


def _level_face(
    at: Floats, plan: shapely.Geometry, flats: dict[float, shapely.Geometry]
) -> tuple[float, int] | None:
    """Find the nearest face's z and its number at that z, if it is a floor or a lid."""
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


def _piece_with(ports: dict[str, shapely.Geometry], pieces: Pieces) -> shapely.Polygon:
    homes = {n: int(shapely.distance(pieces.polygons, line).argmin()) for n, line in ports.items()}
    first = next(iter(ports))
    for name in (name for name, home in homes.items() if home != homes[first]):
        raise InputError(
            f"boundary.{name}: is on a separate piece of fluid from '{first}'. Join the two."
        )
    return pieces.polygons[homes[first]]


def _check_sides(
    device: Device, sides: dict[str, shapely.Geometry], fluid: shapely.Polygon, pieces: Pieces
) -> None:
    """Check that each side has its own part of the outline. A wall may go on round other pieces."""
    names, lines = list(sides), np.array(list(sides.values()), dtype=object)
    for a, b in shapely.STRtree(lines).query(lines, "intersects").T:
        if a < b and lines[a].intersection(lines[b]).length:
            raise doubled(names[b], names[a])
    for name, line in sides.items():
        whole = fluid if name in device.ports else shapely.multipolygons(pieces.polygons)
        if not whole.boundary.buffer(0.01 * float(widths(fluid)), quad_segs=1).covers(line):
            raise InputError(f"boundary.{name}: its group does not lie on the fluid's boundary.")
