"""An SVG file's tree of elements: loading it, following its links, and bounding its size."""

import codecs
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from microfem.errors import InputError
from microfem.geometry.importers.drawings.svg.values import NUMBER, UnappliedError
from microfem.geometry.importers.files import check_expansion, read_unzipped

SAMPLES = 48
"""The number of chords along each Bezier curve."""
INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
_SVG, _XLINK = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}"
_MARKS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_MARKS |= {b"<\0": "utf-16-le", b"\0<": "utf-16-be"}

type _Size = tuple[int, int]
"""A count of shapes and of vertices."""


@dataclass(frozen=True)
class SvgDocument:
    path: Path
    root: Element
    """The tree, in which SVG's own tags have no namespace."""
    prologue: str
    """The text before the root, with its comments and instructions."""

    @classmethod
    def load(cls, path: Path) -> "SvgDocument":
        """Read the file. Raises InputError if its `use` elements would expand too far."""
        try:
            text = _decoded(read_unzipped(path)).lstrip()
            # ElementTree loads no external entity or DTD, and Expat refuses an entity bomb.
            root = ElementTree.fromstring(text)
        except (ElementTree.ParseError, LookupError, UnicodeError) as error:
            raise InputError(
                f"{path}: is cut short, uses an external entity, or is not SVG ({error}). Export "
                "it again as plain SVG."
            ) from None
        for element in root.iter():
            element.tag = element.tag.removeprefix(_SVG)
        if root.tag != "svg":
            raise InputError(f"{path}: is not SVG, but <{root.tag}>. Export it as plain SVG.")
        document = cls(path, root, text[: max(text.find("<svg"), 0)])
        check_expansion(path, *document._size(root, {}, 0))
        return document

    @cached_property
    def _by_link(self) -> dict[str, Element]:
        """The first element of each id."""
        named = [each for each in self.root.iter() if "id" in each.attrib]
        return {f"#{each.get('id')}": each for each in reversed(named)}

    @cached_property
    def _parents(self) -> dict[Element, Element]:
        return {child: parent for parent in self.root.iter() for child in parent}

    def find(self, link: str) -> Element | None:
        """Follow a link within the file. Other files are never read."""
        if link and not link.startswith("#"):
            raise UnappliedError(f"a link to another file ('{link:.60}')")
        return self._by_link.get(link, self._by_link.get(unquote(link)))

    def lineage(self, element: Element) -> list[Element]:
        """List the elements from the root down to this one."""
        return (
            [*self.lineage(self._parents[element]), element] if element != self.root else [element]
        )

    def _size(self, element: Element, known: dict[Element, _Size], nesting: int) -> _Size:
        check_expansion(self.path, 0, nesting=nesting)
        if element not in known:
            used = self._by_link.get(link_of(element)) if element.tag == "use" else None
            parts = list(element) if used is None else [used]
            sizes = [self._size(part, known, nesting + 1) for part in parts]
            shapes, vertices = map(sum, zip(*sizes, strict=True)) if sizes else (1, 0)
            if data := element.get("d") or element.get("points"):
                vertices += len(NUMBER.findall(data)) // 2
                vertices += (SAMPLES - 3) * sum(map(data.count, "CcSsQqTt"))
            known[element] = shapes, vertices
        return known[element]


def link_of(element: Element) -> str:
    return (element.get("href") or element.get(f"{_XLINK}href", "")).strip()


def name_of(element: Element) -> str:
    return element.get(f"{INKSCAPE}label") or element.get("id", "")


def _decoded(data: bytes) -> str:
    """Decode as the file declares, or else as Latin-1, which can misspell only its names."""
    if data[:2] in _MARKS:
        return data.decode(_MARKS[data[:2]])
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*['\"](?!(?i:utf))([\w.-]+)", data)
    try:
        return data.decode(declared[1].decode() if declared else "utf-8-sig")
    except UnicodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
