"""A fluid that is given as tetrahedra, with its boundaries named."""

import math
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Ints, Mask
from microfem.case.boundary import WALL
from microfem.case.device import Device
from microfem.case.shapes.files import File
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.chip import Chip
from microfem.geometry.importers.volumes.faces import named_facets, opening_of
from microfem.geometry.importers.volumes.parts import FLAT_FACETS, Cells, Group
from microfem.geometry.importers.volumes.skin import Skin
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.scale import Scale
from microfem.simplices.keys import components, find
from microfem.simplices.piecewise import Piecewise, faces, lagrange, quadrature


@dataclass(frozen=True, kw_only=True)
class SolidBody(Body):
    """A body of tetrahedra. Its chip is only the box round it, which sets the scaled frame."""

    skin: Skin
    """The cells and their boundary, in scaled coordinates."""
    names: tuple[str, ...]
    tags: Ints
    is_fixed: bool

    @property
    def boundaries(self) -> tuple[str, ...]:
        return tuple(self.names[tag] for tag in np.unique(self.tags))

    @property
    def singular(self) -> set[str]:
        tags = np.unique(self.tags[self.skin.neighbours], axis=0)
        pairs = [(self.names[a], self.names[b]) for a, b in tags]
        return {name for pair in pairs if self.chip.velocity_jumps(*pair) for name in pair}

    @property
    def typical_duct(self) -> tuple[float, float]:
        return self.length**2, self.length


def solid_body(
    device: Device, file: File, cells: Cells, stated: float | None, read: float, tolerance: float
) -> SolidBody:
    """Build a body from cells whose coordinates are `read` times the file's."""
    _check_keys(device, file)
    skin, volumes, members = surface_of(cells, read)
    geometry = skin.geometry
    low, high = geometry.nodal.min(axis=(0, 1)), geometry.nodal.max(axis=(0, 1))
    width = float(4 * volumes.sum() / skin.areas.sum())
    scale = Scale.of(file.unit, stated, width, math.dist(low, high))
    scale = scale.magnified(file.scale)
    meshed = float(volumes.sum()) * read**3
    warnings = [*cells.warnings, *_fit_warnings(tolerance, cells, skin, meshed)]
    names, tags, ambiguities = named_facets(device, skin, members, scale)
    warnings += ambiguities
    ports = {name: tags == names.index(name) for name in device.ports}
    kept, others = _reached(skin, ports)
    if others:
        template = "The fluid leaves out {count:,} other pieces, which no port reaches."
        warnings.append(Diagnostic("unreached_pieces", template, count=others))
    openings = {name: opening_of(skin, port, scale) for name, port in ports.items()}
    for name in (name for name, opening in openings.items() if opening.inward is None):
        template = "Check port '{name}'. It is not flat, and covers {share:.2g} % of the surface."
        share = 100 * skin.areas[ports[name]].sum() / skin.areas.sum()
        warnings.append(Diagnostic("curved_port", template, name=name, share=share))
    scaled = Skin.of(skin.cells[kept], Piecewise(cells.order, (geometry.nodal[kept] - low) / width))
    x, y, z = ((high - low) / width).tolist()
    frame = Frame(complex(*low[:2]) * scale.metres, width * scale.metres, scale.metres)
    box = Plan.loop([0, x, x + 1j * y, 1j * y], [WALL] * 4)
    volume = cells.volume / read**3 if cells.volume and kept.all() else float(volumes[kept].sum())
    return SolidBody(
        "solid",
        Chip(device, frame, box, z, floor=low[2] * scale.metres),
        (),
        openings,
        volume * scale.metres**3,
        None,
        (x * frame.length, y * frame.length, z * frame.length),
        tuple(warnings),
        skin=scaled,
        names=names,
        tags=tags[find(skin.facets, scaled.facets)],
        is_fixed=cells.volume is None,
    )


def surface_of(cells: Cells, read: float) -> tuple[Skin, Floats, dict[Group, Ints]]:
    """Find the skin and the cells' volumes in the file's unit, and each group's facets (or -1)."""
    basis = lagrange(cells.order, 3).tabulate(0, cells.reference)[0, ..., 0]
    geometry = Piecewise(cells.order, np.linalg.inv(basis) @ cells.nodes / read)
    used, vertices = np.unique(cells.vertices, return_inverse=True)
    skin = Skin.of(vertices.reshape(-1, 4), geometry)
    members = {group: find(used[skin.facets], each) for group, each in cells.groups.items()}
    return skin, _volumes(geometry), members


def _check_keys(device: Device, file: File) -> None:
    chips = "is only for a chip with upright walls on one level floor, which this file is not."
    for key in (key for key in ("depth", "regions", "inside") if getattr(file, key)):
        raise InputError(f"geometry.{key}: is only for a plan, and this is a solid. Remove it.")
    for name in (name for name, probe in device.probe.items() if probe.center):
        raise InputError(f"probe.{name}.center: {chips} Use a point (at) or a line (start, end).")
    for name, boundary in device.boundaries.items():
        if boundary.diameter:
            raise InputError(f"boundary.{name}.diameter: {chips} Draw the hole in the solid.")
        if boundary.at and len(boundary.at) < 3:
            raise InputError(f"boundary.{name}.at: needs a z in this solid, as in [x, y, z].")


def _volumes(geometry: Piecewise) -> Floats:
    points, weights = quadrature(2 * geometry.degree - 2, 3)
    scales = np.linalg.det(geometry.derivatives(points))
    folded = (scales * scales[:, :1] <= 1e-24 * abs(scales).max() ** 2).any(axis=1)
    for cell in np.flatnonzero(folded):
        place = ", ".join(f"{x:.6g}" for x in geometry.nodal[cell].mean(axis=0))
        raise InputError(f"geometry.path: the cell at ({place}) is flat or folded. Mesh it again.")
    return np.asarray(abs(scales) @ weights)


def _reached(skin: Skin, ports: dict[str, Mask]) -> tuple[Mask, int]:
    """Mark the cells that are joined to the ports, and count the other pieces."""
    pieces = components(skin.cells[:, faces(3, 2)])
    homes = [np.unique(pieces[skin.owners[port]]) for port in ports.values()] or [pieces[:1]]
    for name, home in zip(ports, homes, strict=False):
        if not np.array_equal(home, homes[0]):
            raise InputError(
                f"boundary.{name}: is on a separate piece of fluid from port "
                f"'{next(iter(ports))}'. Solids that only touch or overlap must be united."
            )
    kept = np.isin(pieces, homes[0])
    return kept, len(np.unique(pieces[~kept]))


def _fit_warnings(tolerance: float, cells: Cells, skin: Skin, volume: float) -> list[Diagnostic]:
    """Warn if the cells miss the shape. Resistance changes 2 or 3 times as fast as volume."""
    if cells.volume and 3 * (miss := abs(volume / cells.volume - 1)) > tolerance / 3:
        template = (
            "The mesh misses the shape's volume by {percent:.2g} %, which may change the "
            "resistance by three times as much. The error bars leave that out."
        )
        return [Diagnostic("volume_misfit", template, percent=100 * miss)]
    facetted = (abs(abs(skin.angles - 180) - 15.5) < 15).any()
    return [FLAT_FACETS] if cells.order == 1 and facetted else []
