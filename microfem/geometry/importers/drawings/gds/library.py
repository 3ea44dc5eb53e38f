"""From a GDSII or OASIS file to the sheet of its top cell."""

import struct
from pathlib import Path

import numpy as np

from microfem.case.schema.table import suggest
from microfem.errors import InputError
from microfem.geometry.importers.drawings.gds.cells import GdsLibrary, Pose
from microfem.geometry.importers.drawings.gds.expansion import CellExpander
from microfem.geometry.importers.drawings.gds.stream import parse_stream
from microfem.geometry.importers.drawings.sheet import Sheet
from microfem.geometry.importers.files import cut_short, is_within_limits, read_unzipped, too_large


def read_gds(path: Path, cell: str | None) -> Sheet:
    library = _parsed(path, read_unzipped(path))
    expander = CellExpander(path, library)
    sizes = {name: expander.count(name) for name in library.cells}
    top = _top_cell(path, library, cell, sizes)
    _check_size(path, top, sizes)
    # The sheet's reader refuses coordinates that overflow.
    with np.errstate(all="ignore"):
        flat = expander.expand(top, Pose())
    sheet = Sheet(flat.graphics, library.unit, labels=flat.labels, unreadable=flat.unread)
    sheet.texts.update(text.layer for text in library.cells[top].texts)
    return sheet


def _parsed(path: Path, data: bytes) -> GdsLibrary:
    try:
        if data.startswith(b"\0\6\0\2"):
            return parse_stream(data)
        if data.startswith(b"%SEMI-OASIS"):
            from microfem.geometry.importers.drawings.gds.oasis import parse_oasis

            return parse_oasis(path, data)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, struct.error):
        raise cut_short(path) from None
    advice = "Unzip it" if path.suffix.lower() == ".gz" else "Export it again"
    raise InputError(f"{path}: is not a GDSII or OASIS file. {advice}.")


def _top_cell(
    path: Path, library: GdsLibrary, wanted: str | None, sizes: dict[str, tuple[float, float]]
) -> str:
    # KLayout keeps its own records in $$$CONTEXT_INFO$$$, which places the cells that they concern.
    cells = {name: cell for name, cell in library.cells.items() if not name.startswith("$$$")}
    if wanted and wanted not in library.cells:
        raise InputError(f"geometry.cell: {path} has no cell '{wanted}'. {suggest(wanted, cells)}")
    if wanted:
        return wanted
    placed = {each.cell for cell in cells.values() for each in cell.references}
    tops = [n for n, cell in cells.items() if n not in placed and (sizes[n][0] or cell.unread)]
    if not tops:
        raise InputError(f"{path}: has no shapes. Export it again.")
    if len(tops) > 1:
        raise InputError(
            f"geometry.cell: is missing, and {path} has {len(tops)} top cells. Give one of: "
            f"{', '.join(sorted(tops)[:30])}. For inspect, use --cell."
        )
    return tops[0]


def _check_size(path: Path, top: str, sizes: dict[str, tuple[float, float]]) -> None:
    """Refuse a cell that expands too far, and name the largest of those that would not."""
    if is_within_limits(*sizes[top]):
        return
    small = [
        n for n, size in sizes.items() if size[0] and is_within_limits(*size) and n[:3] != "$$$"
    ]
    names = ", ".join(sorted(small, key=lambda name: -sizes[name][1])[:10])
    raise too_large(
        path,
        "Save one device in a file of its own, or choose its cell with geometry.cell (for inspect, "
        f"--cell). The largest cells within the limit are: {names or 'none'}.",
    )
