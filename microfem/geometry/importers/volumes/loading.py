"""Loading STEP, IGES, BREP and .geo files into Gmsh, in an isolated process."""

from collections.abc import Collection, Mapping
from pathlib import Path

import gmsh
import numpy as np

from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.volumes.parts import Group
from microfem.geometry.importers.volumes.scripts import run_script


def load(path: Path, parameters: Mapping[str, float]) -> list[Diagnostic]:
    """Load the file, and return warnings of what was mended. STEP and IGES come in millimetres."""
    if path.suffix.lower() == ".geo":
        warnings = [*run_script(path, parameters), *check_regions(3 if fluid(3) else 2)]
        _join_solids()
        return warnings
    occ = gmsh.model.occ
    kind = {".stp": "step", ".igs": "iges"}.get(path.suffix.lower(), path.suffix.lower()[1:])
    occ.importShapes(str(path), highestDimOnly=False, format=kind)
    for dim in (1, 0):
        occ.remove(_loose(dim), recursive=True)
    lost = 0 if occ.getEntities(3) else _sew_faces()
    solids = occ.getEntities(3)
    warnings = _drop_loose_faces(lost) if solids else []
    if len(solids) > 1:
        _fuse(path, solids)
        template = "The file's {count:,} solids are all taken for fluid."
        warnings.append(Diagnostic("several_solids", template, count=len(solids)))
    occ.synchronize()
    return warnings


def _loose(dim: int) -> list[tuple[int, int]]:
    """List the entities that bound no other."""
    model = gmsh.model
    model.occ.synchronize()
    return [each for each in model.getEntities(dim) if not len(model.getAdjacencies(*each)[0])]


def _sew_faces() -> int:
    """Make solids of faces that are not flat together, and count the faces that this loses."""
    occ = gmsh.model.occ
    if faces := occ.getEntities(2):
        boxes = np.array([occ.getBoundingBox(*face) for face in faces])
        size = boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0)
        if size[2] > 1e-6 + 1e-9 * size.max():
            occ.healShapes(tolerance=1e-4 * size.min(), fixSmallEdges=False, fixSmallFaces=False)
    return max(len(faces) - len(occ.getEntities(2)), 0)


def _drop_loose_faces(lost: int) -> list[Diagnostic]:
    """Remove the faces that bound no solid, and warn of them and of those already `lost`."""
    if not (faces := _loose(2)) and not lost:
        return []
    gmsh.model.occ.remove(faces, recursive=True)
    template = (
        "The file has {count:,} face(s) that bound no solid, and are left out. If they are walls "
        "or fluid, give them a thickness or close them, and save the fluid as one solid."
    )
    return [Diagnostic("loose_faces", template, count=len(faces) + lost)]


def _fuse(path: Path, solids: list[tuple[int, int]]) -> None:
    """Unite the solids. Refuse a fluid in its block, which would vanish and add no surface."""
    occ = gmsh.model.occ

    def surface(each: list[tuple[int, int]]) -> float:
        occ.synchronize()
        return sum(occ.getMass(*face) for face in boundary(each))

    volumes = np.array([abs(occ.getMass(*solid)) for solid in solids])
    largest = surface([solids[volumes.argmax()]])
    whole = surface(occ.fuse(solids[:1], solids[1:])[0])
    if whole < largest * (1 + 1e-6) and volumes.min() < 0.5 * volumes.max():
        raise InputError(
            f"{path}: has a solid that lies within another, as a fluid does in its chip. Save the "
            "fluid alone."
        )


def _join_solids() -> None:
    """Make a script's solids share faces where they touch or overlap, and keep their groups."""
    model, solids, named = gmsh.model, fluid(3), groups(2)
    faces = sorted({(2, tag) for tags in named.values() for tag in tags})
    if len(solids) < 2 or not {*solids, *faces} <= {*model.occ.getEntities()}:
        return
    others = [solid for solid in model.occ.getEntities(3) if solid not in solids]
    model.removePhysicalGroups()
    model.occ.remove(others)
    parts = dict(zip(solids + faces, model.occ.fragment(solids, faces)[1], strict=True))
    model.occ.synchronize()
    outer = boundary(model.getEntities(3))
    for group, tags in named.items():
        own = {part for tag in tags for part in parts[2, tag]}
        kept = [tag for _, tag in own & {*outer} or own]
        model.addPhysicalGroup(2, kept, group.number, group.name)


def region_warnings(regions: Collection[Group], left_out: int) -> list[Diagnostic]:
    """Warn of several physical groups that fill space, and of entities that are in none."""
    several = "These groups are all taken for fluid: {groups}. Take out any that is not."
    outside = (
        "{count:,} of the file's volumes or surfaces are in no physical group, so are no fluid."
    )
    names = ", ".join(map(str, list(regions)[:10]))
    return [
        *([Diagnostic("several_regions", several, groups=names)] if len(regions) > 1 else []),
        *([Diagnostic("ungrouped_regions", outside, count=left_out)] if left_out else []),
    ]


def check_regions(dim: int) -> list[Diagnostic]:
    others = {*gmsh.model.getEntities(dim)} - {*fluid(dim)}
    # A partitioned mesh repeats some cells in ghost entities.
    return region_warnings(groups(dim), sum("Ghost" not in gmsh.model.getType(*e) for e in others))


def fluid(dim: int) -> list[tuple[int, int]]:
    """List the entities in physical groups, or all of them if there are none."""
    tags = {tag for members in groups(dim).values() for tag in members}
    return [(dim, tag) for tag in sorted(tags)] or gmsh.model.getEntities(dim)


def groups(dim: int) -> dict[Group, list[int]]:
    model = gmsh.model
    return {
        Group(number, model.getPhysicalName(dim, number)): [
            abs(int(tag)) for tag in model.getEntitiesForPhysicalGroup(dim, number)
        ]
        for _, number in model.getPhysicalGroups(dim)
    }


def boundary(entities: list[tuple[int, int]]) -> list[tuple[int, int]]:
    found = gmsh.model.getBoundary(entities, combined=True, oriented=False)
    return [(dim, abs(tag)) for dim, tag in found]
