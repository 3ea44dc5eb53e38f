"""Loading STEP, IGES, BREP and .geo files into Gmsh. For an isolated process."""

import re
from collections.abc import Mapping
from pathlib import Path

import gmsh
import numpy as np

from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.volumes.parts import Group


def load(path: Path, parameters: Mapping[str, float]) -> list[str]:
    """Gives notes on what was mended. STEP and IGES come in millimetres."""
    if path.suffix.lower() == ".geo":
        _run_script(path, parameters)
        return []
    occ = gmsh.model.occ
    kind = {".stp": "step", ".igs": "iges"}.get(path.suffix.lower(), path.suffix.lower()[1:])
    occ.importShapes(str(path), highestDimOnly=True, format=kind)
    if not occ.getEntities(3) and (faces := occ.getEntities(2)):
        boxes = np.array([occ.getBoundingBox(*face) for face in faces])
        size = boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0)
        if size[2] > 1e-6 + 1e-9 * size.max():
            occ.healShapes(tolerance=1e-4 * size.min(), fixSmallEdges=False, fixSmallFaces=False)
    solids = occ.getEntities(3)
    if len(solids) > 1:
        occ.fuse(solids[:1], solids[1:])
    occ.synchronize()
    return [f"The file's {len(solids):,} solids are all taken for fluid."] * (len(solids) > 1)


def _run_script(path: Path, parameters: Mapping[str, float]) -> None:
    text = re.sub(r"(?s)//[^\n]*|/\*.*?\*/|\"[^\"\n]*\"", "", path.read_text("latin-1"))
    if not parameters.keys() <= {*re.findall(r"(\w+)\s*=", text)}:
        gmsh.parser.parse(str(path))
        known = gmsh.parser.getNames()
        for name in (name for name in parameters if name not in known):
            raise InputError(
                f"geometry.parameters.{name}: {path} has no such constant. {suggest(name, known)}"
            )
        gmsh.parser.clear()
        gmsh.clear()
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.parser.parse(str(path))
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"geometry.parameters.{name}: {path} sets this itself, so the case would have no "
                f"effect. Declare it there as DefineConstant[ {name} = ... ];"
            )
    gmsh.model.geo.synchronize()
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("General.Terminal", 0)


def fluid(dim: int) -> list[tuple[int, int]]:
    """The entities in physical groups, or all of them if there are none."""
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
