"""What a solve returns: the contents of results.json, by attribute or by key."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from microfem.case.case import Case
from microfem.case.table import suggest
from microfem.metrics.readings import Estimate, Key
from microfem.models.layered_flow import LayeredFlow
from microfem.output.fields import fluid_grid, wall_grid
from microfem.output.folder import write_together
from microfem.output.summary import summary
from microfem.parallel import Comm, on_root

FORMAT = 1
FILES = {"fields": "fields.vtu", "walls": "walls.vtu", "report": None}


class Record(Mapping[str, Any]):
    """A read-only mapping whose keys are also attributes."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = {k: Record(v) if isinstance(v, dict) else v for k, v in entries.items()}

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._entries:
            raise AttributeError(f"No result '{key}'. {suggest(key, self._entries)}")
        return self._entries[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._entries]

    def __repr__(self) -> str:
        return repr(self._entries)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as results.json holds it."""
        return {key: _plain(value) for key, value in self._entries.items()}


def _plain(value: Any) -> Any:
    match value:
        case Record():
            return value.to_dict()
        case Estimate():
            return asdict(value)
        case Case():
            return value.model_dump(mode="json", exclude_none=True)
    return value


def nest(flat: Mapping[Key, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for (*parents, last), value in flat.items():
        branch = tree
        for name in parents:
            branch = branch.setdefault(name, {})
        branch[last] = value
    return tree


class Result(Record):
    """The results of a case in SI units. Each computed quantity is an Estimate, or None."""

    def __init__(self, entries: Mapping[str, Any], flow: LayeredFlow, comm: Comm) -> None:
        super().__init__({"format": FORMAT, **entries, "files": FILES})
        self._flow, self._comm = flow, comm

    def __str__(self) -> str:
        return summary(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write results.json and the files for ParaView, and give the former's path. Collective."""
        text = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        writers = {
            self.files.fields: lambda file: fluid_grid(self._flow).write(file),
            self.files.walls: lambda file: wall_grid(self._flow).write(file),
            "results.json": lambda file: file.write(text.encode()),
        }
        on_root(self._comm, lambda: write_together(Path(folder), writers))
        return Path(folder, "results.json")
