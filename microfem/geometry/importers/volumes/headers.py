"""The units that STEP and IGES files declare, found as Open CASCADE finds them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from microfem.diagnostics import Diagnostic
from microfem.geometry.scale import Scale

_PREFIXES = {b"$": 1.0, b".KILO.": 1e3, b".HECTO.": 1e2, b".DECA.": 1e1, b".DECI.": 1e-1}
_PREFIXES |= {b".CENTI.": 1e-2, b".MILLI.": 1e-3, b".MICRO.": 1e-6, b".NANO.": 1e-9}
_PREFIXES |= {b".PICO.": 1e-12}
_IGES_FLAGS = {1: b"INCH", 2: b"MM", 4: b"FT", 5: b"MI", 6: b"M", 7: b"KM", 8: b"MIL", 9: b"UM"}
_IGES_FLAGS |= {10: b"CM", 11: b"UIN"}
_IGES_UNITS = {b"INCH": 0.0254, b"IN": 0.0254, b"FT": 0.3048, b"MI": 1609.27, b"MIL": 2.54e-5}
_IGES_UNITS |= {b"UIN": 2.54e-8, b"KM": 1e3, b"M": 1.0, b"CM": 1e-2, b"MM": 1e-3, b"UM": 1e-6}
_STEP_FILLER = re.compile(rb"(?s)'[^']*'|/\*.*?\*/|\s+")
_STEP_ENTITY = re.compile(rb";#(\d+)=([^;]*)")
_STEP_SHAPE = re.compile(rb"(\w*)SHAPE_REPRESENTATION\(\$?,\([^()]*\),#(\d+)")


@dataclass(frozen=True)
class Declaration:
    """What a file says of the size of its shapes."""

    units: tuple[float, ...] = ()
    """The units of its parts, in metres."""
    warnings: tuple[Diagnostic, ...] = ()

    def unit(self, given: float | None) -> float | None:
        """Pick the unit of the file's coordinates. Of several, the one that is `given` counts."""
        own = [each for each in self.units if given and math.isclose(each, given)]
        return next(iter(own or self.units), None)

    def contradictions(self, given: float | None) -> list[Diagnostic]:
        stated = self.unit(given)
        if not (given and stated) or math.isclose(given, stated):
            return []
        template = (
            "The file says that it is in {stated}, but geometry.unit says {given}, which makes it "
            "{ratio:.4g} times as large. If the file is right, write its unit there."
        )
        names = {"stated": Scale(stated).name, "given": Scale(given).name}
        return [Diagnostic("unit_overridden", template, **names, ratio=given / stated)]


def declaration_of(path: Path, data: bytes) -> Declaration:
    if path.suffix.lower() in (".step", ".stp"):
        return Declaration(tuple(dict.fromkeys(_step_units(data))))
    return _iges_declaration(data) if path.suffix.lower() in (".iges", ".igs") else Declaration()


def _step_units(data: bytes) -> Iterator[float]:
    """List the unit of each shape, with assemblies last. A file defines other units too."""
    text = _STEP_FILLER.sub(b"", data).upper()
    entities = {m[1]: m[2] for m in _STEP_ENTITY.finditer(text) if b"UNIT" in m[2]}
    shapes = sorted(filter(None, map(_shape, text.split(b";"))), key=lambda shape: not shape[1])
    for context in dict.fromkeys(shape[2] for shape in shapes) or entities:
        listed = re.search(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\(([^)]*)", entities.get(context, b""))
        for number in re.findall(rb"#(\d+)", listed[1]) if listed else ():
            if metres := _step_length(entities, number):
                yield float(f"{metres:.12g}")


def _shape(entity: bytes) -> re.Match[bytes] | None:
    return _STEP_SHAPE.search(entity) if b"SHAPE_REPRESENTATION(" in entity else None


def _step_length(entities: dict[bytes, bytes], number: bytes, nesting: int = 0) -> float | None:
    """Find a unit in metres, if it is a length. Its name is free text, and says nothing."""
    unit = entities.get(number, b"")
    if prefix := re.search(rb"SI_UNIT\((?:\*,)?([$.A-Z]+),\.METRE\.\)", unit):
        return _PREFIXES.get(prefix[1])
    if nesting < 8 and (based := re.search(rb"CONVERSION_BASED_UNIT\([*$,]*#(\d+)", unit)):
        measure = re.search(rb"\(([-+.\dE]+)\)?,#(\d+)", entities.get(based[1], b""))
        if measure and (base := _step_length(entities, measure[2], nesting + 1)):
            return base * _number(measure[1])
    return None


def _iges_declaration(data: bytes) -> Declaration:
    header = b"".join(line[:72] for line in data.splitlines() if line[72:73] == b"G")
    scale, flag, name = [*_iges_fields(header), *[b""] * 15][12:15]
    named = _IGES_UNITS.get(name.upper() or b"INCH")
    unit = _IGES_UNITS.get(_IGES_FLAGS.get(int(_number(flag)), b""), named)
    warnings = []
    if unit and named and name and unit != named:
        template = "The file gives two units, {unit} and {named}. Check the size of the device."
        names = {"unit": Scale(unit).name, "named": Scale(named).name}
        warnings.append(Diagnostic("two_units", template, **names))
    if _number(scale) not in (0, 1):
        template = (
            "The file says that its model is {scale:g} times the true size, which is not applied. "
            "If that is right, allow for it in geometry.scale."
        )
        warnings.append(Diagnostic("model_scale", template, scale=_number(scale)))
    return Declaration((unit,) if unit else (), tuple(warnings))


def _iges_fields(header: bytes) -> Iterator[bytes]:
    """Split the global section. A text is its length, an H, and its letters."""
    comma, at = header[2:3] if header.startswith(b"1H") else b",", 0
    while at < len(header):
        text = re.compile(rb" *(\d{1,4})H").match(header, at)
        start = text.end() if text else at
        end = header.find(comma, start + int(text[1]) if text else at)
        end = len(header) if end < 0 else end
        yield header[start:end].strip()
        at = end + 1


def _number(text: bytes) -> float:
    """Read a number, or give 0 for a field that is empty or holds none."""
    with suppress(ValueError):
        if 0 < (number := float(text.upper().replace(b"D", b"E"))) < 1e30:
            return number
    return 0.0
