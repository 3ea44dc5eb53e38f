"""An SVG's texts and pictures, which are never fluid."""

from collections.abc import Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from microfem.geometry.importers.drawings.sheet import Label, Sheet, text_labels
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import UnappliedError, words

TEXTS, PICTURES = ("text", "flowRoot"), ("image", "foreignObject", "video", "canvas", "iframe")


def add_text(text: Element, scope: SvgScope, sheet: Sheet) -> None:
    sheet.texts[scope.layer] += 1
    if text.tag == "text":
        sheet.labels += [each.moved(scope.by) for each in _labels(text, scope, ["0", "0"])]


def _labels(part: Element, scope: SvgScope, place: list[str]) -> Iterator[Label]:
    place = [[*words(part.get(key, "")), outer][0] for key, outer in zip("xy", place, strict=True)]
    with suppress(UnappliedError):
        yield from text_labels(part.text or "", scope.ruler.point(*place))
    for span in part.findall("tspan"):
        yield from _labels(span, scope, place)


def add_picture(picture: Element, scope: SvgScope, sheet: Sheet) -> None:
    """Warn of a picture. One that does not give its size may be anywhere."""
    points = np.zeros(0, dtype=complex)
    with suppress(UnappliedError):
        corner, size = scope.point("x", "y"), scope.point("width", "height")
        if size.real and size.imag:
            points = scope.by(corner + np.array([0, size.real, size, 1j * size.imag]))
    what = f"a picture (<{picture.tag}>), which is left out"
    sheet.unreadable.append(scope.guess(what, "If it shows channels, trace it.", points))
