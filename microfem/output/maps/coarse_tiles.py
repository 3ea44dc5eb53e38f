"""The tiles of a chip that has too many cells to draw them all."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy
from microfem.fem.space import Sites
from microfem.fem.tiles import Tiles
from microfem.geometry.chip import JOINT
from microfem.geometry.tiles.tiling import TileKind
from microfem.output.maps.joints import joint_links
from microfem.output.maps.sheets import Triangulation
from microfem.output.maps.steps import on_caps, parted
from microfem.physics.flow.averaging import depth_average
from microfem.physics.flow.fields import Flow
from microfem.simplices.tiling import tiles

_MOST_BASE_CELLS = 500_000
_LIKE_ITS_JOINTS = 0.2
"""The most that a tile may stray from the polygon of its joints, over its size, to be shown so."""


@dataclass(frozen=True)
class _Copies:
    """All the copies of one kind of tile."""

    points: Points
    """Their places in scaled units, in a row for each copy."""
    triangles: Ints
    links: Ints
    """The sides of the triangles that lie on joints. Both are numbered within one copy."""
    values: dict[str, Floats]


def with_coarse_tiles(sheet: Triangulation, flow: Flow) -> tuple[Triangulation, Ints]:
    """Add the tiles to a sheet of the rest. Also give the sides of triangles that lie on joints."""
    assert flow.space.tiles
    kinds = flow.space.tiles.templates.tiling.kinds
    at_joints, frame = _at_joints(flow, flow.space.tiles), flow.space.body.chip.frame
    points, triangles, links, values = [sheet.points], [sheet.triangles], [], [sheet.values]
    for k, kind in enumerate(kinds):
        drawn = None if _is_like_its_joints(kind) else _base_cells(flow, flow.space.tiles, k)
        drawn = drawn or _polygons(flow.space.tiles, kind, at_joints)
        count, size = drawn.points.shape
        firsts = sum(map(len, points)) + size * np.arange(count)[:, None, None]
        points.append(as_xy(frame.outward(drawn.points.ravel())))
        triangles.append((firsts + drawn.triangles).reshape(-1, 3))
        links.append((firsts + drawn.links).reshape(-1, 2))
        values.append(drawn.values)
    joined = {name: np.concatenate([each[name] for each in values]) for name in sheet.values}
    whole = Triangulation(np.concatenate(points), np.concatenate(triangles), joined, sheet.lines)
    return whole, np.concatenate(links)


def _is_like_its_joints(kind: TileKind) -> bool:
    plan = kind.template
    ends = as_xy(plan.vertices[plan.edges[plan.named(JOINT)]]).reshape(-1, 2)
    outline = shapely.linearrings(as_xy(plan.divide_arcs(0.3)[0].starts))
    apart = shapely.hausdorff_distance(outline, shapely.linestrings([*ends, ends[0]]))
    return not len(kind.seams.edges) and apart < _LIKE_ITS_JOINTS * np.ptp(kind.box, axis=0).max()


def _polygons(found: Tiles, kind: TileKind, at_joints: dict[str, Floats]) -> _Copies:
    """Draw each copy by its joints' ends and middles, in a fan from the middle of the first."""
    joints, sides = np.divmod(kind.sides, 2)
    starts, ends = (found.templates.tiling.ends[joints, each] for each in (sides, 1 - sides))
    places, size = np.linspace(starts, ends, 3, axis=2), 3 * joints.shape[1]
    values = {name: np.repeat(each[joints.ravel()], 3, axis=0) for name, each in at_joints.items()}
    for name in values.keys() - {"pressure", "floor", "lid"}:
        values[name][0::3] = values[name][2::3] = 0
    return _Copies(
        places.reshape(-1, size),
        (np.arange(2, size)[:, None] * [0, 1, 1] + [1, 0, 1]) % size,
        np.add.outer(np.arange(0, size, 3), [0, 1, 1, 2]).reshape(-1, 2),
        values,
    )


def _base_cells(flow: Flow, found: Tiles, k: int) -> _Copies | None:
    """Draw each copy of a kind by its base mesh, unless even that has too many cells."""
    templates, first = found.templates, found.first_of(k)
    fine, shifts = templates.mesh.copied(templates.pieces[k + 1]), templates.tiling.kinds[k].shifts
    coarse = fine.uncut(2)
    if len(shifts) * len(coarse.cells) > _MOST_BASE_CELLS:
        return None
    hosts, local = map(np.concatenate, zip(*coarse.hosts_in(fine), strict=True))
    space = flow.space.on_copies(coarse, first + hosts[:, 0])
    numbers = parted(space, coarse.node_numbers(2))
    own = np.unique(numbers, return_index=True)[1]
    places = coarse.geometry.nodal.reshape(-1, 2)[own]
    cells = (first + len(fine.cells) * np.arange(len(shifts))[:, None] + hosts.ravel()[own]).ravel()
    within = np.tile(local.reshape(-1, 1, 2)[own], (len(shifts), 1, 1))
    return _Copies(
        places @ np.array([1, 1j]) + shifts[:, None],
        numbers[:, tiles(2, 2)[1]].reshape(-1, 3),
        joint_links(coarse, numbers, places, 2),
        _values(flow, Sites(cells, within, np.zeros((len(cells), 1)))),
    )


def _at_joints(flow: Flow, found: Tiles) -> dict[str, Floats]:
    is_found, cells, local = found.locate(as_xy(found.templates.tiling.ends.mean(axis=1)))
    values = _values(flow, Sites(cells, local, np.zeros((len(cells), 1))))
    return {name: each[np.cumsum(is_found) - 1] for name, each in values.items()}


def _values(flow: Flow, sites: Sites) -> dict[str, Floats]:
    parts, mean = [], depth_average(flow)
    for part in sites.split(-np.eye(3)[2]):
        floor = flow.samples(replace(part, s=part.s - 1))
        pressure = floor.pressure + flow.hydrostatic(flow.space.positions(part)[:, 0, 0])
        parts.append((mean.values(part.points, part.cells)[:, 0], pressure, floor.wall_shear))
    flux, pressure, shear = map(np.concatenate, zip(*parts, strict=True))
    speed, shear = (np.linalg.norm(each, axis=1) for each in (flux, shear))
    values = {"flux": flux, "speed": speed, "pressure": pressure, "shear": shear}
    if flow.space.zones:
        values |= on_caps(flow)(sites)
        values["flux"] = flux * (values["lid"] - values["floor"])[:, None]
    return values
