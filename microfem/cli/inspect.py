"""`microfem inspect`."""

import argparse
import os
from itertools import count
from operator import methodcaller
from pathlib import Path

from microfem.case.files import DRAWINGS, check_format
from microfem.case.shapes import checked_unit, unit_length
from microfem.cli.main import DONE
from microfem.cli.new import template
from microfem.errors import InputError
from microfem.geometry.survey.findings import Request, Survey
from microfem.output.folder import check_writable, write_together
from microfem.output.survey import starter_case, survey_text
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
    check_writable(folder)
    survey = _survey(request)
    print(survey_text(survey), flush=True)
    if survey.devices and not survey.chosen:
        raise InputError(
            f"--device: there is no device {request.device}. Choose one of those above."
        )
    stem, files = _free_stem(folder, request.paths[0].stem), dict[str, bytes]()
    if survey.devices or survey.rest:
        from microfem.output.survey_picture import survey_picture

        files[f"{stem}.png"] = survey_picture(survey)
    if survey.chosen:
        text = f"{starter_case(survey, folder)}\n{template('common')}"
        files[f"{stem}.toml"] = text.encode(errors="surrogateescape")
    write_together(folder, {name: methodcaller("write", data) for name, data in files.items()})
    if not survey.chosen:
        raise InputError(
            f"{request.paths[0]}: has no closed outline, so there is no starter case."
            + f" See {folder / stem}.png." * bool(files)
            + " If its lines are the channels, add --strokes." * _is(request, "svg")
        )
    print(f"\nPicture: {folder / stem}.png")
    print(f"Starter case for device {request.device}: {folder / stem}.toml")


def _request(arguments: argparse.Namespace) -> Request:
    try:
        for path in arguments.drawing:
            check_format(path)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        unit = unit_length(checked_unit(arguments.unit)) if arguments.unit else None
    except ValueError as error:
        raise InputError(f"--unit: {error}") from None
    options = {key: getattr(arguments, key) for key in ("layers", "subtract", "cell", "strokes")}
    request = Request(arguments.drawing, unit, device=arguments.device, **options)
    if not _is(request, *DRAWINGS.values()) and (len(request.paths) > 1 or any(options.values())):
        raise InputError("A solid or a mesh is inspected alone, and has no layers or cells.")
    return request


def _is(request: Request, *formats: str) -> bool:
    return all(DRAWINGS.get(path.suffix.lower()) in formats for path in request.paths)


def _survey(request: Request) -> Survey:
    if _is(request, *DRAWINGS.values()):
        from microfem.geometry.survey.drawings import survey_drawing

        return survey_drawing(request)
    from microfem.geometry.survey.volumes import survey_volume

    return survey_volume(request)


def _free_stem(folder: Path, stem: str) -> str:
    """An earlier starter case may have been filled in."""
    stems = (f"{stem}-{k}" if k > 1 else stem for k in count(1))
    return next(
        s for s in stems if not any(os.path.lexists(folder / f"{s}.{x}") for x in _SUFFIXES)
    )
