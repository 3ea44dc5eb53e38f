"""Reading drawings of any format into one sheet, and picking its layers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microfem.case.schema.table import suggest
from microfem.case.shapes.files import DRAWINGS, VOLUMES
from microfem.errors import InputError
from microfem.geometry.importers.drawings.sheet import Affine, Sheet
from microfem.geometry.importers.files import check_expansion


def read_sheet(
    paths: Sequence[Path], *, cell: str | None, strokes: bool, trust_units: bool
) -> Sheet:
    """Read drawings as one sheet. With several, layers are FILE:LAYER, in the first file's unit."""
    sheets = [_read(path, cell, strokes=strokes) for path in paths]
    if len(sheets) == 1:
        return sheets[0]
    units = [sheet.unit for sheet in sheets]
    whole = Sheet(unit=units[0] if all(units) else None, has_mixed_units=len({*units} - {None}) > 1)
    whole.pixels = sheets[0].pixels
    for path, sheet in zip(paths, sheets, strict=True):
        scale = (sheet.unit or 1) / whole.unit if whole.unit and trust_units else 1
        named = {layer: f"{path.name}:{layer}" for layer in sheet.layers}
        whole.graphics += [each.moved(Affine(scale), named[each.layer]) for each in sheet.graphics]
        whole.texts.update({named[layer]: count for layer, count in sheet.texts.items()})
        whole.labels += [each.moved(Affine(scale)) for each in sheet.labels]
        whole.hidden |= {named[layer] for layer in sheet.hidden}
        whole.unreadable += [e.moved(Affine(scale), named[e.layer]) for e in sheet.unreadable]
        whole.repairs += [(named[layer], each) for layer, each in sheet.repairs if scale == 1]
    return whole


def _format(path: Path) -> str:
    """Name a file's reader. That of a gzipped file goes by the suffix before, if it has one."""
    suffix, inner = path.suffix.lower(), Path(path.stem).suffix.lower()
    if suffix == ".gz" and inner in VOLUMES:
        raise InputError(f"{path}: is a gzipped solid or mesh. Unzip it, and give {path.stem}.")
    return DRAWINGS[inner if suffix == ".gz" and inner in DRAWINGS else suffix]


def _read(path: Path, cell: str | None, *, strokes: bool) -> Sheet:
    match _format(path):
        case "dxf":
            from microfem.geometry.importers.drawings.dxf.reading import read_dxf

            sheet = read_dxf(path)
        case "gds":
            from microfem.geometry.importers.drawings.gds.library import read_gds

            sheet = read_gds(path, cell)
        case _:
            from microfem.geometry.importers.drawings.svg.reader import read_svg

            sheet = read_svg(path, strokes=strokes)
    curves = [curve for graphic in sheet.graphics for curve in graphic.curves]
    check_expansion(path, len(sheet.graphics), sum(len(curve.points) for curve in curves))
    if curves and not (abs(np.concatenate([curve.points for curve in curves])) < 1e15).all():
        raise InputError(f"{path}: has a coordinate that is not a finite number. Export it again.")
    return sheet


def named_layers(sheet: Sheet, names: Sequence[str], key: str) -> list[str]:
    """Find the layers that the user named, ignoring capitals.

    A name may leave out its file or its datatype, or be a file's.
    """
    known, found = list(sheet.layers), []
    for name in names:
        if not (matches := [layer for layer in known if name.casefold() in _spellings(layer)]):
            raise InputError(f"geometry.{key}: there is no layer '{name}'. {suggest(name, known)}")
        found += [name] if name in known else matches
    return list(dict.fromkeys(found))


def _spellings(layer: str) -> set[str]:
    whole = layer.casefold()
    file, _, own = whole.partition(":")
    return {whole, own, file, whole.partition("/")[0], own.partition("/")[0]}
