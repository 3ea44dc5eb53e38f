"""What a solve returns: the contents of results.json, and the files that go with it."""

import copy
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from microfem.metrics.readings import Table
from microfem.output.folder import Writer, replace_results
from microfem.output.records import Record
from microfem.output.summary import summary
from microfem.output.tables import as_csv, line_files
from microfem.parallel import Comm, on_root

FORMAT = 1
MOST_INDENTED = 2000
"""Channels. Beyond that, results.json is one line, which is many times quicker to write."""

_ALWAYS = (
    *("flow_rate", "pressure_drop", "head_loss", "resistance", "outlet_cv", "reynolds"),
    *("mass_imbalance", "dissipation", "energy_imbalance", "mean_speed", "mean_residence_time"),
    *("hydraulic_diameter", "friction_reynolds", "fanning_reynolds", "peak_over_mean"),
    *("wall_shear", "development_length", "entrance_loss", "entrance_loss_coefficient"),
    *("recirculation_length", "porosity", "permeability", "layout_effect", "circuit"),
    *("conductance", "conductance_holds", "time", "target"),
    *("froude", "euler", "dean", "womersley", "gap_reynolds", "darcy_friction", "peak_position"),
    *("entrance_loss_share", "developed", "turbulence", "heating", "levels"),
)
"""The keys that every result has, if only as None."""
_GROUPS = ("ports", "probes", "forces", "torques", "channels", "nodes", "chips")
TABLES = ("series", "traverse", "wall_units")
_FILES = (
    "fields",
    "boundaries",
    *TABLES,
    "animation",
    "frames",
    "netlist",
    "channels",
    "nodes",
    "report",
)


@dataclass(frozen=True)
class Files:
    names: Mapping[str, str] = field(default_factory=dict)
    """By their key under `files`."""
    writers: Mapping[str, Writer] = field(default_factory=dict)
    """By file name."""

    def __or__(self, other: "Files") -> "Files":
        return Files({**self.names, **other.names}, {**self.writers, **other.writers})


def text_writer(make: Callable[..., bytes], *arguments: Any) -> Writer:
    return lambda file: file.write(make(*arguments))


class Result(Record):
    """The results of a case in SI units. Each computed quantity is an Estimate, or None.

    `series` and each of `profiles` hold the columns of a CSV file, as arrays by their header.
    """

    def __init__(
        self,
        entries: Mapping[str, Any],
        comm: Comm,
        files: Files,
        profiles: Mapping[str, Table],
        tables: Mapping[str, Table],
        flow: Any = None,
    ) -> None:
        names = {**dict.fromkeys(_FILES), **files.names, "profiles": line_files(profiles)}
        names |= {key: f"{key}.csv" for key in tables}
        rest = {key: None for key in _ALWAYS if key not in entries}
        empty: dict[str, Any] = {key: {} for key in _GROUPS if key not in entries}
        super().__init__({"format": FORMAT, **entries, **rest, **empty, "files": names})
        self._comm, self._files, self._flow = comm, files, flow
        self.profiles = profiles
        self.series, self.traverse, self.wall_units = map(tables.get, TABLES)

    def __str__(self) -> str:
        return summary(self)

    def amended(self, **entries: Any) -> Self:
        """A copy with other values for some keys."""
        other = copy.copy(self)
        Record.__init__(other, {**self._entries, **entries})
        return other

    def without_fields(self) -> Self:
        """A copy that saves no files for ParaView."""
        other = self.amended(
            files={**self.files, **dict.fromkeys(("fields", "boundaries", "animation", "frames"))}
        )
        kept = {n: w for n, w in self._files.writers.items() if not n.endswith((".vtu", ".pvd"))}
        other._files = Files(self._files.names, kept)
        return other

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write results.json and the files that it lists, and give its path. Collective."""
        tables = {self.files.profiles[name]: table for name, table in self.profiles.items()}
        tables |= {self.files[key]: getattr(self, key) for key in TABLES if self.files[key]}
        writers = {**self._files.writers, **{n: text_writer(as_csv, t) for n, t in tables.items()}}
        writers["results.json"] = text_writer(self._json)
        on_root(self._comm, lambda: replace_results(Path(folder), writers))
        return Path(folder, "results.json")

    def _json(self) -> bytes:
        indent = 2 if len(self["channels"]) <= MOST_INDENTED else None
        return (json.dumps(self.to_dict(), indent=indent, allow_nan=False) + "\n").encode()
