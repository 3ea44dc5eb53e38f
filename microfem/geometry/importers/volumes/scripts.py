"""Running a .geo script with a case's parameters, in an isolated process."""

import re
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

import gmsh

from microfem.case.schema.table import suggest
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError

_SCRIPT = "microfem_script"


def run_script(path: Path, parameters: Mapping[str, float]) -> list[Diagnostic]:
    """Run a script, and warn of any option of its that would change a mesh's size when saved."""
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
    template = (
        "The script's Mesh.ScalingFactor of {factor:g} is not applied. geometry.unit is that of "
        "the script's own coordinates."
    )
    factor = gmsh.option.getNumber("Mesh.ScalingFactor")
    return [Diagnostic("mesh_scaling", template, factor=factor)] if factor != 1 else []


def assigned_names(path: Path) -> set[str]:
    """List the names that a script plainly assigns, without the files that it includes."""
    text = re.sub(r"(?s)//[^\n]*|/\*.*?\*/|\"[^\"\n]*\"", "", path.read_text("latin-1"))
    return {*re.findall(r"(\w+)\s*=", text)}


def check_constants(path: Path, names: Collection[str]) -> None:
    """Check that a script has these constants. A process can run a script's macros only once."""
    _parse(path)
    known = [name for name in gmsh.parser.getNames() if name != _SCRIPT]
    for name in (name for name in names if name not in known):
        raise InputError(
            f"geometry.parameters.{name}: {path} has no such constant. {suggest(name, known)}"
        )


def _parse(path: Path) -> None:
    """Run a script as an included file, since Gmsh cuts an unended last line short in any other."""
    gmsh.parser.setString(_SCRIPT, [str(path.absolute())])
    with tempfile.NamedTemporaryFile("w", suffix=".geo") as outer:
        outer.write(f"Include Str({_SCRIPT});\n")
        outer.flush()
        gmsh.parser.parse(outer.name)
