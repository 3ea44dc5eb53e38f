"""Loading STEP, IGES, BREP and .geo files into Gmsh. For an isolated process."""

import codecs
import re
import tempfile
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
        _join_solids()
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
        _fuse(path, solids)
    occ.synchronize()
    return [f"The file's {len(solids):,} solids are all taken for fluid."] * (len(solids) > 1)


def _fuse(path: Path, solids: list[tuple[int, int]]) -> None:
    """A fluid in its block would vanish, and add nothing to the block's surface."""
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
    """A script's solids that touch or overlap come to share their faces, and keep their groups."""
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
        model.addPhysicalGroup(
            2, [tag for _, tag in own & {*outer} or own], group.number, group.name
        )


def _parse(path: Path) -> None:
    """Gmsh passes over the end of a last line that has no line end."""
    data = path.read_bytes()
    last = re.sub(rb"//.*", b"", data.rpartition(b"\n")[2]).strip()
    if not (last or data.startswith(codecs.BOM_UTF8)):
        gmsh.parser.parse(str(path))
        return
    with tempfile.TemporaryDirectory() as folder:
        for other in path.resolve().parent.iterdir():
            Path(folder, other.name).symlink_to(other)
        (copy := Path(folder, path.resolve().name)).unlink()
        copy.write_bytes(data.removeprefix(codecs.BOM_UTF8) + b"\n")
        gmsh.parser.parse(str(copy))


def _run_script(path: Path, parameters: Mapping[str, float]) -> None:
    text = re.sub(r"(?s)//[^\n]*|/\*.*?\*/|\"[^\"\n]*\"", "", path.read_text("latin-1"))
    if not parameters.keys() <= {*re.findall(r"(\w+)\s*=", text)}:
        _parse(path)
        known = gmsh.parser.getNames()
        for name in (name for name in parameters if name not in known):
            raise InputError(
                f"geometry.parameters.{name}: {path} has no such constant. {suggest(name, known)}"
            )
        gmsh.parser.clear()
        gmsh.clear()
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    _parse(path)
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"geometry.parameters.{name}: {path} sets this itself, so the case would have no "
                f"effect. Declare it there as DefineConstant[ {name} = ... ];"
            )
    # The groups belong to the built-in kernel, and find only the shapes that are there by then.
    gmsh.model.occ.synchronize()
    gmsh.model.geo.synchronize()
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
