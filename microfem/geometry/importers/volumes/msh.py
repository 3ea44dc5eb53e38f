"""Reading Gmsh's mesh files, in an isolated process."""

import re
import tempfile
from pathlib import Path

import gmsh

from microfem.diagnostics import Diagnostic
from microfem.geometry.importers.volumes import meshing
from microfem.geometry.importers.volumes.loading import check_regions, groups, region_warnings
from microfem.geometry.importers.volumes.outlines import flat_shell
from microfem.geometry.importers.volumes.parts import Cells, Group, Shell


def read_msh(path: Path) -> tuple[Cells | Shell, list[Diagnostic]]:
    """Read the cells of a volume mesh, or only the outline of a flat plan's mesh."""
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    is_old = bool(re.match(rb"\$MeshFormat\s+2", data))
    # In format 2.2 each element has its own group, and other programs put all on one entity.
    # Gmsh would then move the elements of a partitioned mesh to entities of other numbers.
    meshing.set_options(SwitchElementTags=is_old, PartitionConvertMsh2=False)
    # Gmsh would run any script that lies beside the file as NAME.msh.opt.
    with tempfile.NamedTemporaryFile(suffix=".msh") as copy:
        copy.write(data)
        copy.flush()
        gmsh.merge(copy.name)
    dim = 3 if len(gmsh.model.mesh.getElementTypes(3)) else 2
    members, warnings = groups(dim - 1), check_regions(dim)
    if is_old:
        members = {group: [group.number] for group in _old_groups(data, dim - 1)}
        warnings = region_warnings(_old_groups(data, dim), 0)
        gmsh.model.removePhysicalGroups()
    return (meshing.read_cells if dim == 3 else flat_shell)(path, members), warnings


def _old_groups(data: bytes, dim: int) -> list[Group]:
    names = re.findall(rb'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"\s*$', data.partition(b"$Nodes")[0])
    named = {int(n): name.decode(errors="replace") for d, n, name in names if int(d) == dim}
    return [Group(tag, named.get(tag, "")) for _, tag in gmsh.model.getEntities(dim) if tag > 0]
