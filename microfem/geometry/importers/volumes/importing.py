"""From a device that names a solid or a mesh to its body."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from microfem.case.device import Device
from microfem.case.shapes.drawn import unit_length
from microfem.case.shapes.files import File, parameter_value
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.importers.files import cut_short, read_bytes
from microfem.geometry.importers.volumes.cad import cad_cells, cad_shell
from microfem.geometry.importers.volumes.facets import trailing_warnings
from microfem.geometry.importers.volumes.headers import declaration_of
from microfem.geometry.importers.volumes.isolation import isolated
from microfem.geometry.importers.volumes.msh import read_msh
from microfem.geometry.importers.volumes.parts import Cells, Shell
from microfem.geometry.importers.volumes.prisms import prism_sketch
from microfem.geometry.importers.volumes.scripts import assigned_names, check_constants
from microfem.geometry.importers.volumes.solid import solid_body
from microfem.geometry.importers.volumes.stl import Surface, check_closed, stl_cells
from microfem.geometry.layout import plan_body

LEAST_TIME_LIMIT = 5.0
"""The least time that Gmsh is given for a file, in seconds."""
_WHOLE = {
    **dict.fromkeys((".step", ".stp"), (rb"ISO-10303-21", rb"END-ISO-10303-21")),
    **dict.fromkeys((".iges", ".igs"), (rb"S[ 0]*1\s", rb"T[ 0]*1\s*$")),
    ".brep": (rb"CASCADE Topology", rb"\*\s+[-+ie]\d+ \d+"),
    ".msh": (rb"^\W*\$MeshFormat\s+[24]\.", rb"\$End\w+\s*$"),
}
"""The patterns that a file of each kind starts and ends with."""


def volume_body(device: Device, file: File, tolerance: float, time_limit: float) -> Body:
    """Read the file's body. A chip becomes a plan, which is solved at a small part of the cost."""
    unit = unit_length(file.unit) if file.unit else None
    parameters = {n: parameter_value(v, unit or 1e-6) for n, v in (file.parameters or {}).items()}
    solid_file = SolidFile(file.paths[0], unit, parameters, max(time_limit, LEAST_TIME_LIMIT))
    shell = solid_file.shell()
    if shell and (sketch := prism_sketch(device, file, shell, solid_file.stated)):
        return plan_body(device, replace(sketch, warnings=[*solid_file.warnings, *sketch.warnings]))
    cells = solid_file.cells()
    return solid_body(device, file, cells, solid_file.stated, solid_file.read, tolerance)


class SolidFile:
    """A solid's or a mesh's file, in the unit `stated`. Gmsh scales it by the factor `read`."""

    def __init__(
        self, path: Path, given: float | None, parameters: Mapping[str, float], seconds: float
    ) -> None:
        """Open a file whose unit the user has `given`, in metres."""
        self._path, self._parameters, self._limit = path, parameters, seconds
        suffix, data = path.suffix.lower(), read_bytes(path)
        _check_whole(path, data)
        declaration = declaration_of(path, data)
        self.stated = declaration.unit(given)
        self.read = self.stated / 1e-3 if self.stated else 1.0
        self.warnings = [*declaration.warnings, *declaration.contradictions(given)]
        self._surface = Surface.read(path) if suffix == ".stl" else None
        self.warnings += trailing_warnings(data) if self._surface else []
        self._mesh: Cells | Shell | None = None
        if suffix == ".msh":
            self._mesh, self.warnings = isolated(read_msh, path, seconds)
        if parameters and not parameters.keys() <= assigned_names(path):
            isolated(check_constants, path, seconds, list(parameters))

    def shell(self) -> Shell | None:
        """Read the level faces in the file's unit, or None if a face is not level or upright."""
        if self._surface:
            return self._surface.shell()
        if self._mesh:
            return self._mesh if isinstance(self._mesh, Shell) else None
        shell, warnings = isolated(cad_shell, self._path, self._limit, self._parameters)
        self.warnings += warnings
        return shell.scaled(1 / self.read) if shell else None

    def cells(self) -> Cells:
        """Fill the fluid with cells, which carry all the warnings. Call `shell` first."""
        if isinstance(self._mesh, Shell):
            raise InputError(f"{self._path}: has a group with no lines. Mesh it again.")
        if self._surface:
            check_closed(self._path, self._surface)
            cells = isolated(stl_cells, self._path, self._limit, self._surface)
        else:
            cells = self._mesh or isolated(cad_cells, self._path, self._limit, self._parameters)
        return replace(cells, warnings=(*self.warnings, *cells.warnings))


def _check_whole(path: Path, data: bytes) -> None:
    """Refuse a foreign or partial file, which Gmsh would run as a script or take for whole."""
    if marks := _WHOLE.get(path.suffix.lower()):
        is_mesh = path.suffix.lower() == ".msh"
        if not re.search(marks[0], data[:400]):
            kind = "Gmsh mesh (2.2 or 4.1)" if is_mesh else path.suffix[1:].upper()
            raise InputError(f"{path}: is not a {kind} file. Export it again.")
        if not re.search(marks[1], data[-400:]) or (is_mesh and b"$EndElements" not in data):
            raise cut_short(path)
