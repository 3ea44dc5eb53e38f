"""From a TOML file, and overrides of its keys, to a Case."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microfem.case.boundary import CONDITIONS
from microfem.case.case import Case
from microfem.case.quantities import FileRules
from microfem.case.shapes import unit_length
from microfem.case.table import explain
from microfem.case.text import read_text
from microfem.errors import InputError

LARGEST_FILE = 20_000_000
"""Bytes."""

# What word processors and web pages put in place of quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u201e\u2018\u2019\u00a0\u2009\u202f\u2212", '"""\'\'   -', "\u200b\ufeff"
)


def load(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read a case file. `overrides` maps dotted keys to values, written as in the file."""
    tables = _parse(read_text(Path(path), LARGEST_FILE), Path(path))
    for key, value in (overrides or {}).items():
        _override(tables, key, value)
    try:
        return Case.model_validate(
            tables, context=FileRules(_length_unit(tables), Path(path).parent)
        )
    except ValidationError as error:
        raise explain(error) from None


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


def _override(tables: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^.]+)', key)] or [
        key
    ]
    table = tables
    for name in parents:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: cannot be set, as '{name}' is not a table. Set it whole.")
    if parents[:1] == ["boundary"] and last in CONDITIONS:
        for condition in CONDITIONS:
            table.pop(condition, None)
    table[last] = value


def _length_unit(tables: dict[str, Any]) -> float | None:
    geometry = tables.get("geometry")
    if not isinstance(geometry, dict) or "unit" not in geometry:
        return None
    try:
        return unit_length(str(geometry["unit"]))
    except ValueError as error:
        raise InputError(f"geometry.unit: {error}") from None
