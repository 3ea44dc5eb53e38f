"""Reading Gmsh's mesh files. For an isolated process."""

import re
import tempfile
from pathlib import Path

import gmsh
import numpy as np
import shapely

from microfem.errors import InputError
from microfem.geometry.volumes.loading import fluid, groups
from microfem.geometry.volumes.meshing import elements, node_places, read_cells, set_options
from microfem.geometry.volumes.parts import Cells, Group, Shell


def read_msh(path: Path) -> Cells | Shell:
    """A mesh of a flat plan gives only its outline."""
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    is_old = bool(re.match(rb"\$MeshFormat\s+2", data))
    # In format 2.2 each element has its own group, and other programs put all on one entity.
    set_options(SwitchElementTags=is_old)
    # Gmsh would run any script that lies beside the file as NAME.msh.opt.
    with tempfile.NamedTemporaryFile(suffix=".msh") as copy:
        copy.write(data)
        copy.flush()
        gmsh.merge(copy.name)
    dim = 3 if len(gmsh.model.mesh.getElementTypes(3)) else 2
    members = groups(dim - 1)
    if is_old:
        names = re.findall(rb'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"\s*$', data.partition(b"$Nodes")[0])
        named = {int(n): name.decode(errors="replace") for d, n, name in names if int(d) == dim - 1}
        tags = [tag for _, tag in gmsh.model.getEntities(dim - 1) if tag > 0]
        members = {Group(tag, named.get(tag, "")): [tag] for tag in tags}
        gmsh.model.removePhysicalGroups()
    if dim == 3:
        return read_cells(path, members)
    points, faces = node_places(), [tag for _, tag in fluid(2)]
    cells = [points[elements(2, faces, corners)] for corners in (3, 4)]
    corners = np.concatenate([each.reshape(-1, 3) for each in cells])
    if not len(corners) or np.ptp(corners[:, 2]) > 1e-9 * np.ptp(corners, axis=0).max():
        raise InputError(
            f"{path}: has no volume cells. Mesh it in 3D, with a Physical Volume: Gmsh saves only "
            "what is in a physical group."
        )
    plan = shapely.union_all(np.concatenate([shapely.polygons(each[..., :2]) for each in cells]))
    sides = {group: points[elements(1, tags)] for group, tags in members.items()}
    return Shell({float(corners[0, 2]): plan}, sides)
