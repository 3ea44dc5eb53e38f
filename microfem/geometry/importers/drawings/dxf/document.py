"""Loading a DXF file as an ezdxf document.

The auditor of ezdxf is not run. It deletes faulty entities, which must be named to the user.
"""

import codecs
import logging
import re
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ezdxf.document import Drawing
from ezdxf.lldxf.types import DXFTag
from ezdxf.recover import Recover

from microfem.errors import InputError
from microfem.geometry.importers.drawings.dxf.names import with_distinct_blocks
from microfem.geometry.importers.drawings.dxf.records import TagList, binary_records, text_records
from microfem.geometry.importers.drawings.dxf.series import EntitySeries, without_series
from microfem.geometry.importers.files import cut_short, read_unzipped


def load_document(path: Path) -> tuple[Any, dict[str, EntitySeries]]:
    """Load the document, less the series that are read without ezdxf."""
    data = _checked(path, read_unzipped(path))
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            return _document(binary_records(data)), {}
        text = data.removeprefix(codecs.BOM_UTF8)
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return _from_text(text.lstrip(b"\n"))
    except Exception as error:  # A damaged file makes ezdxf raise any kind.
        raise InputError(f"{path}: cannot be read as DXF ({error}). Export it again.") from None


def _checked(path: Path, data: bytes) -> bytes:
    if re.match(rb"AC10\d\d", data):
        raise InputError(f"{path}: is a DWG file. Save it as DXF from your CAD program.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    if b"SECTION" not in data:
        raise InputError(f"{path}: is not a DXF file. Export it again.")
    # Recovery would read half a drawing as if it were whole. Some programs leave out the EOF.
    entities = re.search(rb"(?i)(2\s*|\x02\x00?)ENTITIES", data)
    if not entities or data.find(b"ENDSEC", entities.end()) < 0:
        raise cut_short(path)
    return data


def _from_text(text: bytes) -> tuple[Any, dict[str, EntitySeries]]:
    """Read the text without its series. If that fails, read it whole, so a fault has its line."""
    short, series = without_series(text)
    if series:
        with suppress(Exception):
            document = _document(text_records(short))
            if all(handle in document.entitydb for handle in series):
                return document, series
    return _document(text_records(text)), {}


def _document(records: list[TagList]) -> Any:
    """Mend the sections and tables as the recovery of ezdxf does, and load them."""
    tool, end = Recover(), DXFTag(0, "EOF")
    tool.load_section_dict(tool.rebuild_sections(chain(*with_distinct_blocks(records), [end])))
    sections = tool.section_dict
    if "TABLES" in sections:
        sections["TABLES"] = tool.rebuild_tables(sections["TABLES"])
    tool.recover_rootdict()
    tags = [tag for each in sections.values() for tag in chain(*each, [DXFTag(0, "ENDSEC")])]
    if tool.dxfversion <= "AC1009":
        # Under this version, ezdxf reads no tag of an entity that follows a marker.
        tags = [tag for tag in tags if tag.code != 100]
    return Drawing.from_tags(iter([*tags, end]))
