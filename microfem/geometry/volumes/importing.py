"""From a case that names a solid or a mesh to its body."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from microfem.case.case import Case
from microfem.case.files import File, parameter_value
from microfem.case.shapes import unit_length
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.drawings.sheet import cut_short, read_bytes
from microfem.geometry.layout import plan_body
from microfem.geometry.volumes.cad import cad_cells, cad_shell
from microfem.geometry.volumes.isolation import isolated
from microfem.geometry.volumes.msh import read_msh
from microfem.geometry.volumes.parts import Cells, Shell
from microfem.geometry.volumes.prisms import prism_sketch
from microfem.geometry.volumes.solid import solid_body
from microfem.geometry.volumes.stl import Surface, check_closed, stl_cells

LEAST_PATIENCE = 5.0
"""Seconds."""
_WHOLE = {
    **dict.fromkeys((".step", ".stp"), (rb"ISO-10303-21", rb"END-ISO-10303-21")),
    **dict.fromkeys((".iges", ".igs"), (rb"S[ 0]*1\s", rb"T[ 0]*1\s*$")),
    ".brep": (rb"CASCADE Topology", rb"\*\s+[-+ie]\d+ \d+"),
    ".msh": (rb"^\W*\$MeshFormat\s+[24]\.", rb"\$End\w+\s*$"),
}
"""What a file of each kind starts and ends with."""
_PREFIXES = {b"$": 1.0, b".CENTI.": 1e-2, b".MILLI.": 1e-3, b".MICRO.": 1e-6, b".NANO.": 1e-9}
_UNITS = {b"INCH": 0.0254, b"IN": 0.0254, b"FOOT": 0.3048, b"FT": 0.3048, b"MIL": 2.54e-5}
_UNITS |= {b"MM": 1e-3, b"CM": 1e-2, b"M": 1.0, b"UM": 1e-6}


def volume_body(case: Case) -> Body:
    """A chip is solved from its plan, at a small part of the cost."""
    file = case.geometry
    assert isinstance(file, File)
    unit = unit_length(file.unit or "um")
    parameters = {n: parameter_value(v, unit) for n, v in (file.parameters or {}).items()}
    source = Source(file.paths[0], parameters, max(case.solver.time_limit, LEAST_PATIENCE))
    shell = source.shell()
    if shell and (sketch := prism_sketch(case, file, shell.scaled(1 / source.read), source.stated)):
        return plan_body(case, replace(sketch, warnings=[*source.notes, *sketch.warnings]))
    return solid_body(case, source.cells(), source.stated, source.read)


class Source:
    """`stated` is the file's unit, and its coordinates are `read` times as large in Gmsh."""

    def __init__(self, path: Path, parameters: Mapping[str, float], seconds: float) -> None:
        self._path, self._parameters, self._seconds = path, parameters, seconds
        self._suffix, data = self._path.suffix.lower(), read_bytes(self._path)
        _check_whole(self._path, data)
        self.stated = _stated_unit(self._suffix, data)
        self.read, self.notes = self.stated / 1e-3 if self.stated else 1.0, list[str]()
        self._surface = Surface.read(self._path) if self._suffix == ".stl" else None
        self._mesh = (
            isolated(read_msh, self._path, seconds=seconds) if self._suffix == ".msh" else None
        )

    def shell(self) -> Shell | None:
        if self._surface:
            return self._surface.shell()
        if self._mesh:
            return self._mesh if isinstance(self._mesh, Shell) else None
        shell, self.notes = isolated(cad_shell, self._path, self._parameters, seconds=self._seconds)
        return shell

    def cells(self) -> Cells:
        if self._surface:
            check_closed(self._path, self._surface)
            return isolated(stl_cells, self._path, self._surface, seconds=self._seconds)
        if isinstance(self._mesh, Shell):
            raise InputError(f"{self._path}: has a group with no lines. Mesh it again.")
        return self._mesh or isolated(
            cad_cells, self._path, self._parameters, seconds=self._seconds
        )


def _check_whole(path: Path, data: bytes) -> None:
    """Gmsh runs what it does not recognise as a script, and may read half a file as all."""
    if marks := _WHOLE.get(path.suffix.lower()):
        if not re.search(marks[0], data[:400]):
            kind = (
                "Gmsh mesh (2.2 or 4.1)"
                if path.suffix.lower() == ".msh"
                else path.suffix[1:].upper()
            )
            raise InputError(f"{path}: is not a {kind} file. Export it again.")
        is_mesh = path.suffix.lower() == ".msh"
        if not re.search(marks[1], data[-400:]) or (is_mesh and b"$EndElements" not in data):
            raise cut_short(path)


def _stated_unit(suffix: str, data: bytes) -> float | None:
    if suffix in (".step", ".stp"):
        text = re.sub(rb"\s+", b"", data)
        for name in re.findall(rb"CONVERSION_BASED_UNIT\('(\w+)'[^;]*LENGTH_UNIT", text):
            if name.upper() in _UNITS:
                return _UNITS[name.upper()]
        prefix = re.search(rb"SI_UNIT\(([$.A-Z]+),\.METRE\.\)", text)
        return _PREFIXES.get(prefix[1]) if prefix else None
    if suffix in (".iges", ".igs"):
        header = b"".join(line[:72].rstrip() for line in data.splitlines() if line[72:73] == b"G")
        name = re.search(rb",\s*\d+\s*,\s*\dH(INCH|IN|FT|MIL|MM|CM|UM|M)\s*,", header.upper())
        return _UNITS[name[1]] if name else None
    return None
