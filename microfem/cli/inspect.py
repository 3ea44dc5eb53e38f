"""`microfem inspect`."""

import argparse
import os
import shlex
import textwrap
from itertools import count
from operator import methodcaller
from pathlib import Path

from microfem.case.shapes.drawn import unit_length
from microfem.case.shapes.files import DRAWINGS, VOLUMES, check_format
from microfem.cli.depths import read_depths
from microfem.cli.new import template
from microfem.cli.status import DONE
from microfem.errors import InputError
from microfem.geometry.inspection.findings import Request, Survey
from microfem.geometry.inspection.starter import starter_for
from microfem.output.files.folder import check_writable, write_together
from microfem.output.starter_case import path_from, starter_case
from microfem.output.terminal.guesses import guesses
from microfem.output.terminal.survey import survey_text
from microfem.parallel import launcher_rank, on_root, world

_SUFFIXES = "png", "toml"


def command(arguments: argparse.Namespace) -> int:
    if launcher_rank() is None:
        _inspect(arguments)
    else:
        on_root(world(), lambda: _inspect(arguments))
    return DONE


def _inspect(arguments: argparse.Namespace) -> None:
    request, folder = _request(arguments), arguments.out
    for path in request.paths:
        _check_name(path, folder)
    check_writable(folder)
    survey = _survey(request)
    print(survey_text(survey), flush=True)
    if survey.devices and not survey.chosen:
        raise InputError(
            f"--device: there is no device {request.device}. Choose one of those above."
        )
    starter = starter_for(survey) if survey.chosen else None
    stem, files = _free_stem(folder, request.paths[0].stem), dict[str, bytes]()
    if survey.devices or survey.rest:
        from microfem.output.survey_picture import survey_picture

        files[f"{stem}.png"] = survey_picture(survey, starter.plumbing if starter else None)
    if starter:
        text = f"{starter_case(starter, folder)}\n{template('common')}"
        files[f"{stem}.toml"] = text.encode(errors="surrogateescape")
    write_together(folder, {name: methodcaller("write", data) for name, data in files.items()})
    if not starter:
        message = f"{request.paths[0]}: has no closed outline, so there is no starter case."
        if files:
            message += f" See {folder / stem}.png."
        if _is(request, "svg"):
            message += " If its lines are the channels, add --strokes."
        raise InputError(message)
    print("\nGuesses")
    for guess in guesses(starter):
        print(textwrap.fill(guess, 100, initial_indent="  ", subsequent_indent="    "))
    print(f"\nPicture: {folder / stem}.png")
    print(f"Starter case for device {request.device}: {folder / stem}.toml")
    if starter.drive:
        print(f"It runs as it is: microfem run {shlex.quote(f'{folder / stem}.toml')}")
    elif starter.plumbing:
        print("Fill in its depth and drives, or add --depth for one that runs as it is.")


def _request(arguments: argparse.Namespace) -> Request:
    # In `--depth 20um mask.dxf`, argparse takes the drawing for a depth.
    late = [word for word in arguments.depth if Path(word).suffix.lower() in (*DRAWINGS, *VOLUMES)]
    if not (paths := [*arguments.drawing, *map(Path, late)]):
        raise InputError("DRAWING: is missing. Give it first, as in: microfem inspect mask.dxf")
    depth = read_depths([word for word in arguments.depth if word not in late])
    if isinstance(depth, dict) and arguments.layers:
        raise InputError("--layers: cannot go with a --depth that names the layers. Leave it out.")
    try:
        for path in paths:
            check_format(path)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        unit = unit_length(arguments.unit) if arguments.unit else None
    except ValueError as error:
        raise InputError(f"--unit: {error}") from None
    options = {key: getattr(arguments, key) for key in ("layers", "subtract", "cell", "strokes")}
    request = Request(
        paths,
        unit,
        device=arguments.device,
        depth=depth,
        inlets=arguments.inlet,
        outlets=arguments.outlet,
        **options,
    )
    if not _is(request, *DRAWINGS.values()) and (
        len(paths) > 1 or any(options.values()) or isinstance(depth, dict)
    ):
        raise InputError("A solid or a mesh is inspected alone, and has no layers or cells.")
    return request


def _check_name(path: Path, folder: Path) -> None:
    """Refuse a file whose name the picture, or whose path a case in `folder`, could not hold."""
    for text in (path.name, path_from(folder, path)):
        try:
            text.encode()
        except UnicodeEncodeError:
            shown = os.fsencode(text).decode(errors="backslashreplace")
            raise InputError(
                f"{shown}: is not UTF-8, so a case file cannot hold this path. Rename the file, "
                "or the folder that has the faulty name."
            ) from None


def _is(request: Request, *formats: str) -> bool:
    return all(DRAWINGS.get(path.suffix.lower()) in formats for path in request.paths)


def _survey(request: Request) -> Survey:
    if _is(request, *DRAWINGS.values()):
        from microfem.geometry.inspection.drawings import survey_drawing

        return survey_drawing(request)
    from microfem.geometry.inspection.volumes import survey_volume

    return survey_volume(request)


def _free_stem(folder: Path, stem: str) -> str:
    """Find a file stem that is not in use, since an earlier starter case may be filled in."""
    stems = (f"{stem}-{k}" if k > 1 else stem for k in count(1))
    return next(
        s for s in stems if not any(os.path.lexists(folder / f"{s}.{x}") for x in _SUFFIXES)
    )
