"""From a DXF file to a sheet."""

from pathlib import Path
from typing import Any

import numpy as np

from microfem.geometry.importers.drawings.dxf.blocks import BlockReader
from microfem.geometry.importers.drawings.dxf.document import load_document
from microfem.geometry.importers.drawings.dxf.keys import layer_of
from microfem.geometry.importers.drawings.dxf.notes import NOTES, with_wipeouts_spread
from microfem.geometry.importers.drawings.sheet import Sheet, Unread, layer_name, shape_labels
from microfem.geometry.port_names import role_of

_METRES = {1: 0.0254, 2: 0.3048, 3: 1609.344, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 8: 2.54e-8}
_METRES |= {9: 2.54e-5, 10: 0.9144, 11: 1e-10, 12: 1e-9, 13: 1e-6, 14: 0.1, 15: 10.0, 16: 100.0}
_METRES |= {21: 12 / 39.37, 22: 1 / 39.37, 23: 36 / 39.37, 24: 63360 / 39.37}
"""The metres in a drawing unit, by the value of $INSUNITS. The astronomical ones count as none."""


def read_dxf(path: Path) -> Sheet:
    document, series = load_document(path)
    reader = BlockReader(path, document, series)
    reader.count(document.modelspace())
    # A coordinate that is not finite is refused once the sheet is whole.
    with np.errstate(all="ignore"):
        sheet = reader.read(document.modelspace())
        for name, group in document.groups:
            if role_of(name):
                reader.count(group)
                sheet.labels += shape_labels(name, reader.read(group).graphics)
    if not (sheet.graphics or sheet.unreadable):
        sheet.unreadable = _on_paper(document)
    sheet.unit = _METRES.get(document.header.get("$INSUNITS"))
    sheet.hidden = _hidden(document, sheet)
    sheet.unreadable = with_wipeouts_spread(sheet)
    return sheet


def _hidden(document: Any, sheet: Sheet) -> set[str]:
    off = (each.dxf.name for each in document.layers if each.is_off() or each.is_frozen())
    names = {"defpoints", *(layer_name(name).casefold() for name in off)}
    return {name for name in sheet.layers if name.casefold() in names}


def _on_paper(document: Any) -> list[Unread]:
    """Name the layers that have shapes on a layout, for a drawing whose model has none."""
    layouts = (each for each in document.layouts if not each.is_modelspace)
    layers = {layer_of(e): None for each in layouts for e in each if e.dxftype() not in NOTES}
    advice = "Move it to model space, or export the model."
    return [Unread(layer, "a shape in paper space", advice=advice) for layer in layers]
