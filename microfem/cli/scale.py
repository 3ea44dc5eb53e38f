"""`microfem scale`."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microfem.case.case import Case
from microfem.case.files.loading import CaseFile, parse_setting
from microfem.case.files.writing import as_toml
from microfem.case.fluid import Fluid
from microfem.case.schema.table import first_fault
from microfem.cli.main import FLUID_OPTIONS
from microfem.cli.status import DONE
from microfem.errors import InputError
from microfem.output.files.folder import write_together
from microfem.parallel import on_root, world
from microfem.studies.scaling import similar_case


def command(arguments: argparse.Namespace) -> int:
    on_root(world(), lambda: _scale(arguments))
    return DONE


def _scale(arguments: argparse.Namespace) -> None:
    if not 1e-9 <= arguments.factor <= 1e9:
        raise InputError("--factor: must be a positive number, such as 10 for a larger model.")
    source = CaseFile.read(arguments.case, dict(map(parse_setting, arguments.set)))
    for name in source.studies:
        raise InputError(f"{arguments.case}: has a [{name}] table. Scale one of its cases.")
    case, out = source.case(), arguments.out
    tables, notes = similar_case(case, arguments.factor, _fluid(case, arguments))
    _relocate(tables["geometry"], out and out.parent)
    try:
        CaseFile(tables, {}, out.parent if out else Path(), []).case()
    except InputError as error:
        raise InputError(f"--factor: the similar case is out of range. {error}") from None
    text = "".join(f"# {note}\n" for note in notes) + f"\n{as_toml(tables)}"
    if out:
        _write(out, text.encode())
    else:
        sys.stdout.buffer.write(text.encode())
    print(
        "\n".join([*notes, *([f"Wrote {out}"] if out else [])]),
        file=sys.stdout if out else sys.stderr,
    )


def _fluid(case: Case, arguments: argparse.Namespace) -> Fluid:
    given = {key: vars(arguments)[key] for key in FLUID_OPTIONS if vars(arguments)[key]}
    own = (
        {} if arguments.fluid else {k: getattr(case.fluid, k) for k in case.fluid.model_fields_set}
    )
    if not (given or arguments.fluid):
        return case.fluid
    if "temperature" in given and "viscosity" not in given and own.get("viscosity"):
        raise InputError(
            "--temperature: would change nothing, as the case gives its fluid's viscosity. Add "
            "--fluid or --viscosity."
        )
    try:
        named = {"name": arguments.fluid} if arguments.fluid else {}
        return Fluid.model_validate(own | named | given)
    except ValidationError as error:
        key, fault = first_fault(error)
        flag = "fluid" if key in (None, "name") else str(key).replace("_", "-")
        raise InputError(f"--{flag}: {fault}") from None


def _relocate(geometry: dict[str, Any], folder: Path | None) -> None:
    """Make paths relative to the new file's folder, or absolute where that is unknown."""

    def moved(path: str) -> str:
        whole = Path(path).resolve()
        return os.path.relpath(whole, folder.resolve()) if folder else str(whole)

    if "path" in geometry:
        paths = [moved(path) for path in geometry["path"]]
        geometry["path"] = paths if len(paths) > 1 else paths[0]
    for chip in geometry.get("chips", {}).values():
        _relocate(chip["set"]["geometry"], Path(chip["case"]).parent)
        chip["case"] = moved(chip["case"])


def _write(path: Path, text: bytes) -> None:
    if path.exists() and not (path.is_file() and path.read_bytes() == text):
        raise InputError(f"--out: {path} exists. Remove it, or choose another name.")
    write_together(path.parent, {path.name: lambda file: file.write(text)})
