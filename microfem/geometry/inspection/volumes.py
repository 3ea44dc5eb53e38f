"""Surveying a solid or a mesh: its size, its groups, and the faces that may be ports."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Mask
from microfem.geometry.importers.drawings.measures import middles, polygons_of, sizes, widths
from microfem.geometry.importers.drawings.shapes import Findings
from microfem.geometry.importers.drawings.slivers import Cracks
from microfem.geometry.importers.volumes.groups import may_be_port
from microfem.geometry.importers.volumes.importing import SolidFile
from microfem.geometry.importers.volumes.parts import Group, Shell
from microfem.geometry.importers.volumes.prisms import is_chip, shell_warnings, side_of
from microfem.geometry.importers.volumes.skin import Skin
from microfem.geometry.importers.volumes.solid import surface_of
from microfem.geometry.inspection.devices import listed, plan_device
from microfem.geometry.inspection.findings import DrawnDevice, LikelyPort, Request, Survey

TIME_LIMIT = 300.0
"""The time that Gmsh is given for a file, in seconds."""


def survey_volume(request: Request) -> Survey:
    solid_file = SolidFile(request.paths[0], request.unit, {}, TIME_LIMIT)
    shell = solid_file.shell()
    if shell and is_chip(shell):
        return _chip(request, solid_file, shell)
    cells = solid_file.cells()
    skin, volumes, members = surface_of(cells, solid_file.read)
    size = np.ptp(skin.geometry.nodal, axis=(0, 1))
    width = float(4 * volumes.sum() / skin.areas.sum())
    numbers = np.arange(len(skin.facets))
    faces = {g: np.isin(numbers, own) for g, own in members.items() if (own >= 0).all()}
    ports = [
        _face(skin, face, group)
        for group, face in faces.items()
        if may_be_port(group, float(skin.areas[face].sum() / skin.areas.sum()))
    ] or sorted((_face(skin, face) for face in _ends(skin)), key=lambda port: port.at)
    first, second = sorted(np.argsort(-size)[:2].tolist())
    corners = skin.at(np.array([[0.0, 0], [1, 0], [0, 1]]))[0][..., [first, second]]
    shadow = shapely.union_all(polygons_of(shapely.polygons(corners)), grid_size=1e-6 * width)
    return Survey(
        request,
        solid_file.stated,
        request.scale(solid_file.stated, width, math.hypot(*size)),
        [DrawnDevice(1, shadow, tuple(size.tolist()), width, ports)],
        groups=list(members),
        notes=list(map(str, cells.warnings)),
        axes=(first, second),
    )


def _chip(request: Request, solid_file: SolidFile, shell: Shell) -> Survey:
    floor, plan, lids = shell.levels
    pieces = polygons_of(Cracks(None, None).closed(plan, Findings()))
    sides = {group: side_of(shell, group) for group in shell.borders}
    devices = []
    for number, k in listed(pieces, request.device).items():
        device = plan_device(number, pieces[k])
        named = [
            LikelyPort("group", (at.real, at.imag), side.length, group)
            for group, side in sides.items()
            if side and side.distance(pieces[k]) < device.width / 100
            if may_be_port(group, side.length / pieces[k].length / 5)
            for at in [complex(middles(side))]
        ]
        size = (*device.size, max(lids) - floor) if lids else device.size
        ports = named or _with_risers(device.ports, pieces[k], lids)
        inside = device.inside if len(pieces) > 1 else None
        least = min(lids) - floor if lids else None
        devices.append(replace(device, size=size, ports=ports, inside=inside, least_depth=least))
    scale = request.scale(solid_file.stated, float(widths(plan)), float(sizes(plan)))
    rest, notes = (
        list(shapely.boundary(pieces)),
        list(map(str, [*solid_file.warnings, *shell_warnings(shell)])),
    )
    return Survey(request, solid_file.stated, scale, devices, (), list(sides), rest, notes)


def _with_risers(
    ports: Sequence[LikelyPort], fluid: shapely.Polygon, lids: dict[float, shapely.Geometry]
) -> list[LikelyPort]:
    """Put the round tops of the tallest parts in place of the ports beside them."""
    tops = polygons_of(lids[max(lids)]) if len(lids) > 1 else ()
    risers = [
        LikelyPort("face", (top.centroid.x, top.centroid.y, max(lids)), 2 * float(widths(top)))
        for top in tops
        if top.length**2 < 1.02 * 4 * math.pi * top.area and fluid.intersects(top)
    ]
    kept = [
        port
        for port in ports
        if all(math.dist(port.at, r.at[:2]) > 3 * max(r.width, port.width) for r in risers)
    ]
    return sorted([*kept, *risers], key=lambda port: port.at)


def _ends(skin: Skin) -> list[Mask]:
    """Find the flat, compact sides from which the walls run straight back."""
    sides, found = skin.sides[skin.neighbours], []
    vectors = skin.samples[1].sum(axis=1)
    areas = np.bincount(skin.sides, skin.areas)
    for side in np.flatnonzero(areas < skin.areas.sum() / 6):
        face, rim = skin.sides == side, (sides == side).sum(axis=1) == 1
        is_flat = np.linalg.norm(vectors[face].sum(axis=0)) > 0.999 * areas[side]
        others = np.unique(sides[rim][sides[rim] != side])
        is_end = is_flat and rim.any() and skin.angles[rim].max() < 135
        if is_end and areas[side] <= areas[others].min():
            found.append(face)
    return found


def _face(skin: Skin, face: Mask, group: Group | None = None) -> LikelyPort:
    centre = np.average(skin.samples[0][face].mean(axis=1), axis=0, weights=skin.areas[face])
    rim = np.linalg.norm(np.diff(skin.rim(face), axis=1), axis=2).sum()
    width = float(4 * skin.areas[face].sum() / rim if rim else math.sqrt(skin.areas[face].sum()))
    return LikelyPort("group" if group else "face", tuple(centre.tolist()), width, group)
