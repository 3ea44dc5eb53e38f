"""What a solve returns: the contents of results.json, and the files that go with it."""

import copy
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from microfem.errors import InputError
from microfem.metrics.readings import Columns
from microfem.output.folder import Copy, Writer, listed, replace_results
from microfem.output.pictured import REPORT, Pictured, spared
from microfem.output.records import Record
from microfem.output.summary import summary
from microfem.output.tables import as_csv, line_files
from microfem.parallel import Comm, on_root

if TYPE_CHECKING:
    from microfem.output.maps.sheets import Maps
    from microfem.output.report.page import Page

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
MAPS = "maps.npz"
_OF_FIELDS = ("fields", "boundaries", "maps", "animation", "frames")
_FILES = (*_OF_FIELDS, *TABLES, "netlist", "channels", "nodes")


@dataclass(frozen=True)
class Files:
    names: Mapping[str, str] = field(default_factory=dict)
    """By their key under `files`."""
    writers: Mapping[str, Writer] = field(default_factory=dict)
    """By file name."""
    maps: Callable[[], "Maps"] | None = None

    def __or__(self, other: "Files") -> "Files":
        names, writers = {**self.names, **other.names}, {**self.writers, **other.writers}
        return Files(names, writers, self.maps or other.maps)


def text_writer(make: Callable[..., bytes], *arguments: Any) -> Writer:
    return lambda file: file.write(make(*arguments))


class Result(Record, Pictured):
    """The results of a case in SI units. Each computed quantity is an Estimate, or None.

    `series` and each of `profiles` hold the columns of a CSV file, as arrays by their header.
    """

    def __init__(
        self,
        entries: Mapping[str, Any],
        comm: Comm | None,
        files: Files,
        profiles: Mapping[str, Columns],
        tables: Mapping[str, Columns],
        flow: Any = None,
    ) -> None:
        names = {**dict.fromkeys(_FILES), **files.names, "profiles": line_files(profiles)}
        names |= {key: f"{key}.csv" for key in tables} | {"report": REPORT}
        rest = {key: None for key in _ALWAYS if key not in entries}
        empty: dict[str, Any] = {key: {} for key in _GROUPS if key not in entries}
        super().__init__({"format": FORMAT, **entries, **rest, **empty, "files": names})
        self._comm, self._files, self._flow = comm, files, flow
        self.profiles = profiles
        self.series, self.traverse, self.wall_units = map(tables.get, TABLES)

    def __str__(self) -> str:
        return summary(self)

    def _amended(self, **entries: Any) -> Self:
        """A copy with other values for some keys."""
        other = copy.copy(self)
        Record.__init__(other, {**self._entries, **entries})
        return other

    def _without_fields(self) -> Self:
        """A copy that saves no files for ParaView, and no maps."""
        other = self._amended(files={**self.files, **dict.fromkeys(_OF_FIELDS)})
        dropped = listed({key: self.files[key] for key in _OF_FIELDS})
        kept = {name: write for name, write in self._files.writers.items() if name not in dropped}
        other._files = Files(self._files.names, kept)
        return other

    def dataset(self, part: str | int = "fields") -> Any:
        """A PyVista grid in SI units: `"fields"`, `"boundaries"`, or a frame by its index."""
        from microfem.output.viewing import as_dataset

        frames = self.files.frames or []
        names: dict[str | int, str] = {key: self.files[key] for key in ("fields", "boundaries")}
        names |= {k: frames[k] for k in range(-len(frames), len(frames))}
        if not self.files.fields:
            raise InputError(
                "These results have no fields. A circuit needs a place for each node, and the "
                "points of a study need --fields."
            )
        if not names.get(part):
            choices = [key for key, name in names.items() if name and isinstance(key, str)]
            choices += [f"a frame from 0 to {len(frames) - 1}"] * bool(frames)
            raise InputError(f"No dataset {part!r}. The choices are: {', '.join(choices)}.")
        return as_dataset(self._files.writers[names[part]])

    def save(
        self, folder: str | os.PathLike[str], *, report: bool = True, title: str | None = None
    ) -> Path:
        """Write results.json and the files that it lists, and give its path. Collective.

        The report's `title` is by default the folder's name.
        """
        write = partial(self._write, Path(folder), report, title)
        on_root(self._comm, write) if self._comm else write()
        return Path(folder, "results.json")

    def _write(self, folder: Path, report: bool, title: str | None) -> None:
        files = {**self.files, "report": REPORT if report else None}
        tables = {self.files.profiles[name]: table for name, table in self.profiles.items()}
        tables |= {self.files[key]: getattr(self, key) for key in TABLES if self.files[key]}
        writers = {**self._files.writers, **{n: text_writer(as_csv, t) for n, t in tables.items()}}
        if not isinstance(writers.get(MAPS), Copy) and spared(self._maps)[1]:
            del writers[MAPS]
            files["maps"] = None
        if report:
            writers[REPORT] = self._report_writer(folder, title)
        writers["results.json"] = text_writer(self._amended(files=files)._json)
        replace_results(folder, writers)

    def _maps(self) -> "Maps | None":
        return self._files.maps() if self._files.maps else None

    def _page(self) -> "Page":
        from microfem.output.report.case_page import case_page

        return case_page(self, self._maps)

    def _json(self) -> bytes:
        indent = 2 if len(self["channels"]) <= MOST_INDENTED else None
        return (json.dumps(self.to_dict(), indent=indent, allow_nan=False) + "\n").encode()
