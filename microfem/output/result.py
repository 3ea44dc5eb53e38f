"""What a solve returns: the contents of results.json, by attribute or by key."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from microfem.case.case import Case
from microfem.case.table import suggest
from microfem.metrics.readings import Estimate, Key, Table
from microfem.models.flow import Flow
from microfem.output.fields import MOST_CELLS, fluid_grid, wall_grid
from microfem.output.folder import Writer, write_together
from microfem.output.summary import summary
from microfem.output.tables import as_csv, line_files
from microfem.output.vtu import Grid, collection
from microfem.parallel import Comm, on_root

FORMAT = 1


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
    """The results of a case in SI units. Each computed quantity is an Estimate, or None.

    `series` and each of `profiles` hold the columns of a CSV file, as arrays by their header.
    """

    def __init__(
        self,
        entries: Mapping[str, Any],
        comm: Comm,
        flow: Flow,
        profiles: Mapping[str, Table],
        series: Table | None,
        frames: Sequence[tuple[float, Flow]],
    ) -> None:
        files = {
            "fields": "fields.vtu",
            "walls": "walls.vtu",
            "profiles": line_files(profiles),
            "series": "series.csv" if series else None,
            "animation": "fields.pvd" if frames else None,
            "report": None,
        }
        super().__init__({"format": FORMAT, "time": None, **entries, "files": files})
        self._comm, self._flow, self._frames = comm, flow, frames
        self.profiles, self.series = profiles, series

    def __str__(self) -> str:
        return summary(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write results.json and the files that it lists, and give its path. Collective."""
        on_root(self._comm, lambda: write_together(Path(folder), self._writers()))
        return Path(folder, "results.json")

    def _writers(self) -> dict[str, Writer]:
        def grid(make: Callable[..., Grid], *arguments: Any) -> Writer:
            return lambda file: make(*arguments).write(file)

        def text(data: bytes) -> Writer:
            return lambda file: file.write(data)

        files = self.files
        writers = {
            files.fields: grid(fluid_grid, self._flow),
            files.walls: grid(wall_grid, self._flow),
        }
        writers |= {files.profiles[name]: text(as_csv(t)) for name, t in self.profiles.items()}
        if self.series:
            frames = {f"frame_{k:03}.vtu": frame for k, frame in enumerate(self._frames, 1)}
            writers |= {
                n: grid(fluid_grid, flow, MOST_CELLS // 10) for n, (_, flow) in frames.items()
            }
            writers[files.animation] = text(
                collection({n: time for n, (time, _) in frames.items()})
            )
            writers[files.series] = text(as_csv(self.series))
        document = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        return writers | {"results.json": text(document.encode())}
