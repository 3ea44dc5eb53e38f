"""Reading drawings of any format into one sheet, and picking its layers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microfem.case.files import DRAWINGS
from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.drawings.sheet import Affine, Sheet, check_expansion


def read_sheet(
    paths: Sequence[Path],
    *,
    cell: str | None = None,
    strokes: bool = False,
    trust_units: bool = True,
) -> Sheet:
    """With several files, a layer is named FILE:LAYER, and the unit is the first file's."""
    sheets = [_read(path, cell, strokes=strokes) for path in paths]
    if len(sheets) == 1:
        return sheets[0]
    units = [sheet.unit for sheet in sheets]
    whole = Sheet(unit=units[0] if all(units) else None, has_mixed_units=len({*units} - {None}) > 1)
    for path, sheet in zip(paths, sheets, strict=True):
        scale = (sheet.unit or 1) / whole.unit if whole.unit and trust_units else 1
        named = {layer: f"{path.name}:{layer}" for layer in sheet.layers}
        whole.figures += [each.moved(Affine(scale), named[each.layer]) for each in sheet.figures]
        whole.texts.update({named[layer]: count for layer, count in sheet.texts.items()})
        whole.hidden |= {named[layer] for layer in sheet.hidden}
        whole.unreadable |= {named[layer]: what for layer, what in sheet.unreadable.items()}
        whole.repairs += [(named[layer], each) for layer, each in sheet.repairs if scale == 1]
    return whole


def _read(path: Path, cell: str | None, *, strokes: bool) -> Sheet:
    match DRAWINGS[path.suffix.lower()]:
        case "dxf":
            from microfem.geometry.drawings.dxf import read_dxf

            sheet = read_dxf(path)
        case "gds":
            from microfem.geometry.drawings.gds import read_gds

            sheet = read_gds(path, cell)
        case _:
            from microfem.geometry.drawings.svg import read_svg

            sheet = read_svg(path, strokes=strokes)
    curves = [curve for figure in sheet.figures for curve in figure.curves]
    check_expansion(path, len(sheet.figures), sum(len(curve.points) for curve in curves))
    if curves and not (abs(np.concatenate([curve.points for curve in curves])) < 1e15).all():
        raise InputError(f"{path}: has a coordinate that is not a finite number. Export it again.")
    return sheet


def named_layers(sheet: Sheet, names: Sequence[str], key: str) -> list[str]:
    """Capitals do not count, and a name may leave out its file or its datatype, or be a file's."""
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


def check_readable(sheet: Sheet, layers: Sequence[str]) -> None:
    for layer in filter(sheet.unreadable.__contains__, layers):
        raise InputError(
            f"geometry.layers: layer '{layer}' has {sheet.unreadable[layer]}, which cannot be read "
            "as a flat outline. Explode it in your CAD program, or move it to another layer."
        )
