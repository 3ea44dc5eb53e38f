"""A network's nodes and channels, from CSV tables with one on each row."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from microfem.case.schema.table import suggest
from microfem.case.text.spreadsheet import NOTES, read_records

_NAMES = {"id": "name", "label": "name"}
_NODE_HEADERS = _NAMES | {"node": "name", "node_name": "name", "node_id": "name", "z": "height"}
_CHANNEL_HEADERS = _NAMES | {
    **dict.fromkeys(("channel", "channel_name", "channel_id"), "name"),
    **dict.fromkeys(("start", "source", "from_node"), "from"),
    **dict.fromkeys(("end", "target", "to_node"), "to"),
    "height": "depth",
    "material": "roughness",
}
_TABLES = {
    "packing": ("diameter", "porosity"),
    "soft_wall": ("thickness", "modulus", "poisson_ratio"),
}
_REMARK = re.compile(rf"{NOTES.pattern}|unnamed_0|index|no|_*")


def read_nodes(path: Path, keys: Iterable[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Read each node's keys, and its place in the file."""
    known = ["name", "x", "y", *(key for key in keys if key != "at")]
    nodes: dict[str, Any] = {}
    sources = {}
    for source, row in _rows(path, known, _NODE_HEADERS, ("name",)):
        name = row.pop("name", "")
        if not name or name in nodes:
            fault = f"node '{name}' is listed twice" if name else "the node has no name"
            raise ValueError(f"{source[2:-1]}: {fault}. Give each its own name.")
        if ("x" in row) != ("y" in row):
            raise ValueError(f"{source[2:-1]}: node '{name}' needs both x and y.")
        place = {"at": (row.pop("x"), row.pop("y"))} if "x" in row else {}
        nodes[name], sources[name] = row | place, source
    return nodes, sources


def read_channels(path: Path, keys: Iterable[str]) -> tuple[list[dict[str, Any]], list[str]]:
    """Read each channel's keys and place in the file. `packing.porosity` is a nested key."""
    known = [key for key in keys if key not in ("via", "points", *_TABLES)]
    nested = {f"{table}_{key}": (table, key) for table, inner in _TABLES.items() for key in inner}
    channels, sources = [], []
    for source, row in _rows(path, [*known, *nested], _CHANNEL_HEADERS, ("from", "to")):
        for header in row.keys() & nested.keys():
            table, key = nested[header]
            row.setdefault(table, {})[key] = row.pop(header)
        channels.append(row)
        sources.append(source)
    return channels, sources


def _rows(
    path: Path, known: list[str], synonyms: dict[str, str], needed: tuple[str, ...]
) -> Iterator[tuple[str, dict[str, Any]]]:
    def key_of(header: str) -> str:
        word = re.sub(r"[\W_]+", "_", header.casefold()).strip("_")
        return synonyms.get(word, word)

    for line, row in read_records(path, key_of, needed, texts=("name", "from", "to")):
        for key in row.keys() - known:
            if not _REMARK.fullmatch(key):
                raise ValueError(
                    f"{path}: has an unknown column, '{key}'. {suggest(key, known)} A column named "
                    "notes is passed over."
                )
            del row[key]
        yield f" ({path}, line {line})", row
