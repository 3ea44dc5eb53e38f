"""From an SVG file to a sheet, with warnings of what concerns the whole file."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from microfem.errors import InputError
from microfem.geometry.importers.drawings.sheet import WHITE, Sheet, Unread
from microfem.geometry.importers.drawings.svg.cascade import apply_styles
from microfem.geometry.importers.drawings.svg.colours import plain_ink
from microfem.geometry.importers.drawings.svg.document import SvgDocument
from microfem.geometry.importers.drawings.svg.faults import mend_values
from microfem.geometry.importers.drawings.svg.inking import without_chained
from microfem.geometry.importers.drawings.svg.page import SvgPage
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import UnappliedError
from microfem.geometry.importers.drawings.svg.walk import SvgWalk

_MOVING = {"script", "set", "animate", "animateTransform", "animateMotion", "animateColor"}
_MOST_ALIKE = 1000
"""The number of like guesses above which they are placed together, and not one by one."""
_PLAIN = "If that changes the shapes, export the file again as plain SVG."
_MEND = "Check that shape, and mend or remove the value."
_UNIT = "Check its size, or give geometry.unit."
_MOST_FAULTS = 3


def read_svg(path: Path, *, strokes: bool) -> Sheet:
    document = SvgDocument.load(path)
    is_sized = not {"width", "height"}.isdisjoint(document.root.attrib)
    try:
        with np.errstate(over="raise", invalid="raise"):
            plain = SvgPage.of(document)
            rules = apply_styles(document.root)
            faults = list(dict.fromkeys(mend_values(document)))
            styled = SvgPage.of(document)
            page = plain if plain.unit or (is_sized and not styled.unit) else styled
            sheet = Sheet(unit=page.unit, pixels=float(f"{page.pixels:.12g}"))
            scope = SvgScope(page.by, page.ruler)
            SvgWalk(document, page.pixels, strokes).draw(document.root, scope, sheet)
    except (ArithmeticError, RecursionError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: has a shape that cannot be read ({error!r}).") from None
    sheet.unreadable = _pooled(without_chained(sheet.unreadable, sheet.graphics))
    guesses = [(what, _PLAIN) for what in _left_out(document, page, rules)]
    guesses += [(what, _MEND) for what in faults[:_MOST_FAULTS]]
    if styled.unit and page.unit and not math.isclose(styled.unit, page.unit, rel_tol=1e-3):
        guesses.append(("a page whose size in CSS is not applied, since it has another", _UNIT))
    for what, advice in guesses:
        sheet.unreadable += [Unread(on, what, advice=advice, is_guess=True) for on in sheet.layers]
    return sheet


def _left_out(document: SvgDocument, page: SvgPage, rules: list[str]) -> Iterator[str]:
    root = document.root
    if rules:
        yield f"a style rule that is not applied ('{rules[0]:.60}')"
    if "<?xml-stylesheet" in document.prologue:
        yield "a style sheet in another file, which is not read"
    if any(e.tag in _MOVING or e.get("animation") or e.get("animation-name") for e in root.iter()):
        yield "a script or an animation, which is not run"
    if page.by.b:
        tall = (page.by.a - page.by.b).real
        yield f"a page that stretches it, so each y is multiplied by {tall:.4g}"
    with suppress(UnappliedError):
        ground = plain_ink(root.get("background-color") or root.get("background") or "none")
        if ground.opacity and ground.colour != WHITE:
            yield "a background colour in CSS, which is read as white"


def _pooled(unread: list[Unread]) -> list[Unread]:
    alike = defaultdict(list)
    for each in unread:
        alike[each].append(each)
    found = []
    for first, own in alike.items():
        is_pooled = first.is_guess and len(own) > _MOST_ALIKE
        found += (
            [replace(first, points=np.concatenate([e.points for e in own]))] if is_pooled else own
        )
    return found
