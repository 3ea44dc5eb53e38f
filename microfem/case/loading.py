"""From a TOML file, and overrides of its keys, to a Case."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from microfem.case.case import Case
from microfem.case.gauges import Gauge
from microfem.case.keys import with_key
from microfem.case.quantities import FileRules
from microfem.case.shapes import unit_length
from microfem.case.table import explain, keys_of, suggest
from microfem.case.text import read_text
from microfem.errors import InputError

LARGEST_FILE = 20_000_000
"""Bytes."""

# What word processors and web pages put in place of quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u201e\u2018\u2019\u00a0\u2009\u202f\u2212", '"""\'\'   -', "\u200b\ufeff"
)


STUDIES = ("sweep", "scatter")
"""The tables that make many cases of one file."""

type Settings = Mapping[str, Any]
"""Values by their dotted key, written as in a file."""


@dataclass(frozen=True)
class Source:
    """A case file's tables, not yet checked."""

    tables: dict[str, Any]
    studies: dict[str, Any]
    folder: Path

    @classmethod
    def read(cls, path: str | os.PathLike[str], overrides: Settings | None = None) -> Self:
        tables = _set(_parse(read_text(Path(path), LARGEST_FILE), Path(path)), overrides or {})
        studies = {name: tables.pop(name) for name in STUDIES if name in tables}
        return cls(tables, studies, Path(path).parent)

    @property
    def rules(self) -> FileRules:
        return FileRules(_length_unit(self.tables), self.folder)

    def case(self, settings: Settings | None = None) -> Case:
        tables = _set(self.tables, settings or {})
        # The key that a target varies needs no value of its own.
        match tables.get("target"):
            case {"vary": str(key), "between": [first, _]} if not key.startswith("target"):
                tables = with_key(tables, key, first)
        for name in tables.keys() - keys_of(Case):
            raise InputError(f"{name}: unknown key. {suggest(name, [*keys_of(Case), *STUDIES])}")
        try:
            return Case.model_validate(tables, context=FileRules(_length_unit(tables), self.folder))
        except ValidationError as error:
            raise explain(error) from None

    def gauge(self, key: str, givens: Sequence[Any], others: Settings) -> Gauge:
        """`others` complete the case, where the file alone does not."""
        return Gauge.of(key, lambda value: self.case({**others, key: value}), givens, self.rules)


def load(path: str | os.PathLike[str], overrides: Settings | None = None) -> Case:
    """Read a case file. `overrides` maps dotted keys to values, written as in the file."""
    source = Source.read(path, overrides)
    for name in source.studies:
        raise InputError(
            f"{path}: has a [{name}] table, so it is many cases. Give it to microfem.run_study."
        )
    return source.case()


def load_chip(path: str, overrides: Settings) -> Case:
    """A rig takes a file's chip as it is drawn, without its studies."""
    source = Source.read(path, overrides)
    source.tables.pop("target", None)
    return source.case()


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML, or else text whose quotes the shell took off."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set geometry.depth=30um.")
    quoted = re.sub(r"[^\[\],\s][^\[\],]*", r'"\g<0>"', value) if "[" in value else value
    for attempt in (value, quoted):
        try:
            return key.strip(), tomllib.loads(f"value = {attempt}")["value"]
        except (ValueError, RecursionError):
            continue
    return key.strip(), value.strip()


def _parse(text: str, path: Path) -> dict[str, Any]:
    fault = ""
    unfenced = re.sub(r"(?m)^```\w* *$", "", text)
    for attempt in (text, unfenced, unfenced.translate(_TYPOGRAPHY)):
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            fault = "its brackets nest too deeply"
        except ValueError as error:
            fault = str(error)
    message = f"{path}: is not valid TOML: {fault}."
    if place := re.search(r"at line (\d+)", fault):
        line = text.split("\n")[int(place[1]) - 1].strip()[:200]
        remedy = (
            "Give each key and each table once."
            if re.search("twice|overwrite", fault)
            else 'Put words and quantities in quotes, as in depth = "50 um".'
        )
        message += f" The line is: {line}\n{remedy}"
    raise InputError(message)


def _set(tables: dict[str, Any], settings: Settings) -> dict[str, Any]:
    for key, value in settings.items():
        tables = with_key(tables, key, value)
    return tables


def _length_unit(tables: dict[str, Any]) -> float | None:
    geometry = tables.get("geometry")
    if not isinstance(geometry, dict) or "unit" not in geometry:
        return None
    try:
        return unit_length(str(geometry["unit"]))
    except ValueError as error:
        raise InputError(f"geometry.unit: {error}") from None
