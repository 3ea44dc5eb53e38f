"""Entities that annotate a drawing: texts, which may name a port, and wipeouts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.geometry.importers.drawings.dxf.keys import axes_of, flat, title_of
from microfem.geometry.importers.drawings.dxf.parts import hull_of, points_on
from microfem.geometry.importers.drawings.sheet import Label, Sheet, Unread, text_labels

NOTES = {"TEXT", "MTEXT", "ATTDEF", "ATTRIB", "RTEXT", "ARCALIGNEDTEXT", "ACAD_TABLE", "TOLERANCE"}
NOTES |= {"DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MLEADER"}
NOTES |= {"MULTILEADER", "POINT", "RAY", "XLINE", "POSITIONMARKER", "SECTIONOBJECT", "VIEWPORT"}
NOTES |= {"IMAGE", "OLEFRAME", "OLE2FRAME", "PDFUNDERLAY", "PDFREFERENCE", "DWFUNDERLAY"}
NOTES |= {"DGNUNDERLAY", "LIGHT", "SUN", "CAMERA"}
_WIPED = "If it is meant to cut the fluid, draw its outline on a layer for geometry.subtract."


def labels_of(entity: Any) -> list[Label]:
    if entity.dxftype() == "MTEXT":
        return text_labels(entity.plain_text(), flat(entity.dxf.insert))
    if entity.dxftype() in ("TEXT", "ATTRIB"):
        place = axes_of(entity).to_wcs(entity.get_placement()[1])
        return text_labels(entity.plain_text(), flat(place))
    return []


def wipeout_guess(wipeout: Any, layer: str) -> Unread:
    """Describe a wipeout. It is not applied, as most only clear the ground behind a text."""
    points = hull_of(np.array([flat(each) for each in wipeout.boundary_path_wcs()]))
    what = f"shapes under {title_of(wipeout)}, read as if it did not hide them"
    return Unread(layer, what, points, _WIPED, is_guess=True)


def with_wipeouts_spread(sheet: Sheet) -> list[Unread]:
    """List what is unread, with each wipeout that is shown on the layers that it may hide."""
    shown = [e for e in sheet.unreadable if e.advice == _WIPED and e.layer not in sheet.hidden]
    rest = [each for each in sheet.unreadable if each.advice != _WIPED]
    return [*rest, *_spread(shown, sheet)] if shown else rest


def _spread(wipeouts: list[Unread], sheet: Sheet) -> Iterator[Unread]:
    layers = defaultdict(list)
    for graphic in sheet.graphics:
        layers[graphic.layer].append(graphic)
    covers = [shapely.multipoints(as_xy(each.points)).convex_hull for each in wipeouts]
    for layer, graphics in layers.items():
        hull = shapely.multipoints(as_xy(hull_of(points_on(graphics)))).convex_hull
        for k in np.flatnonzero(shapely.intersects(hull, covers)):
            yield replace(wipeouts[k], layer=layer)
