"""What a study returns: a row for each point, and the files that hold them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from microfem.arrays import Floats
from microfem.errors import InputError
from microfem.metrics.readings import Estimate, with_error
from microfem.metrics.spread import Spread
from microfem.output.folder import replace_results
from microfem.output.pictured import REPORT, Pictured
from microfem.output.records import quantities
from microfem.output.result import FORMAT, text_writer
from microfem.output.tables import as_csv
from microfem.version import __version__

if TYPE_CHECKING:
    from microfem.output.report.page import Page

OK, INVALID = "ok", "invalid: "
MOST_IN_GROUP = 1000
"""Quantities under one key, such as `channels`. More stay in each point's own results.json."""
_FIRST = ("target", "flow_rate", "pressure_drop", "resistance", "outlet_cv", "probes", "reynolds")
_STATISTICS = ("nominal", "mean", "deviation", "minimum", "maximum")


@dataclass(frozen=True)
class Outcome:
    status: str
    results: Mapping[str, Estimate] = field(default_factory=dict)
    """By their dotted key."""
    warnings: Sequence[str] = ()
    model: str = ""
    folder: str = ""
    fields: str | None = None
    version: str = __version__

    @classmethod
    def of(cls, saved: Mapping[str, Any], folder: str) -> Self:
        """From a point's results.json."""
        found = dict(quantities({k: v for k, v in saved.items() if k != "conductance"}))
        sizes = Counter(map(_group, found))
        results = {key: each for key, each in found.items() if sizes[_group(key)] <= MOST_IN_GROUP}
        warnings = saved["warnings"]
        status = OK if saved["converged"] else f"not converged: {warnings[0]}"
        fields = saved["files"]["fields"]
        return cls(status, results, warnings, saved["model"], folder, fields, saved["version"])

    @property
    def is_ok(self) -> bool:
        return self.status == OK


@dataclass(frozen=True)
class Row:
    inputs: Mapping[str, Any]
    outcome: Outcome
    is_reused: bool
    role: str = ""
    """In a scatter study."""


def _group(key: str) -> str:
    return key.partition(".")[0]


def columns(rows: Sequence[Row]) -> dict[tuple[str, str], tuple[Floats, Floats]]:
    """Each result's values and errors, by its key and unit. What is unknown is NaN."""
    found: dict[tuple[str, str], Floats] = {}
    for k, row in enumerate(rows):
        for key, each in row.outcome.results.items():
            if (key, each.unit) not in found:
                found[key, each.unit] = np.full((2, len(rows)), np.nan)
            found[key, each.unit][:, k] = each.value, each.error
    groups = [*_FIRST, *(_group(key) for key, _ in found)]
    order = sorted(found, key=lambda name: groups.index(_group(name[0])))
    return {name: (found[name][0], found[name][1]) for name in order}


@dataclass(frozen=True)
class StudyResult(Pictured):
    """A sweep or a scatter study, in SI units."""

    kind: str
    folder: Path
    rows: Sequence[Row] = field(repr=False)
    units: Mapping[str, str | None]
    """Of each input. A word or a count has none."""
    cost: Mapping[str, float]
    scatter: Mapping[str, Spread] | None = field(repr=False)
    """By the result's dotted key."""
    source: str = field(default="", repr=False)
    """The study's file, with any overrides."""
    version: str = __version__

    def __str__(self) -> str:
        from microfem.output.study_summary import study_summary

        return study_summary(self)

    def dataset(self) -> Any:
        raise InputError(
            "A study has no fields of its own. Run it with fields=True, and load a point's folder."
        )

    def _page(self) -> "Page":
        from microfem.output.report.study_page import study_page

        return study_page(self)

    @property
    def converged(self) -> bool:
        """Whether every point's status is ok."""
        return all(row.outcome.is_ok for row in self.rows)

    @cached_property
    def table(self) -> dict[str, Any]:
        """The columns of results.csv by their header: arrays of numbers, or lists."""
        outcomes = [row.outcome for row in self.rows]
        table = {
            f"{key} [{unit}]" if unit else key: _column([row.inputs[key] for row in self.rows])
            for key, unit in self.units.items()
        }
        table["status"] = [" ".join(outcome.status.split()) for outcome in outcomes]
        for (key, unit), numbers in columns(self.rows).items():
            if key not in self.units:
                table |= with_error(key, unit, *numbers)
        if self.kind == "scatter":
            table["role"] = [row.role for row in self.rows]
        return table | {
            "model": [outcome.model for outcome in outcomes],
            "warnings": [" ".join(" ".join(outcome.warnings).split()) for outcome in outcomes],
            "folder": [outcome.folder for outcome in outcomes],
        }

    @property
    def warnings(self) -> list[str]:
        outcomes, found = [row.outcome for row in self.rows], []
        if warned := [each for each in outcomes if each.is_ok and each.warnings]:
            found.append(
                f"{len(warned)} of the points have warnings, in the table's column of that name. "
                f"The first: {warned[0].warnings[0]}"
            )
        if others := sorted({each.version for each in outcomes} - {__version__}):
            found.append(
                f"Some points were solved by microfem {' and '.join(others)}. To solve them with "
                f"{__version__}, choose another folder."
            )
        if self.scatter is not None and not all(each.results for each in outcomes):
            found.append(
                "Some points have no results, so the true spread may be wider, and its errors are "
                "unknown. Mend them, or narrow the scatter."
            )
        return found

    def save(self, *, report: bool = True, title: str | None = None) -> None:
        writers = {"results.csv": text_writer(as_csv, self.table)}
        if report:
            writers[REPORT] = self._report_writer(self.folder, title)
        if self.scatter is not None:
            writers["scatter.csv"] = text_writer(as_csv, self._scatter_table(self.scatter))
        replace_results(self.folder, writers | {"results.json": text_writer(self._json, report)})

    def _scatter_table(self, spreads: Mapping[str, Spread]) -> dict[str, Any]:
        def pair(name: str, found: Sequence[Estimate | None]) -> dict[str, Any]:
            values, errors = [e and e.value for e in found], [e and e.error for e in found]
            return {name: values, f"{name} error": errors}

        each = spreads.values()
        units = [spread.maximum and spread.maximum.unit for spread in each]
        table: dict[str, Any] = {"result": list(spreads), "unit": units}
        for name in _STATISTICS:
            table |= pair(name, [getattr(spread, name) for spread in each])
        table["cause"] = [spread.cause for spread in each]
        for key in self.units:
            table |= pair(f"share of {key}", [spread.shares[key] for spread in each])
        return table

    def _json(self, report: bool) -> bytes:
        spreads = {key: asdict(s) | {"cause": s.cause} for key, s in (self.scatter or {}).items()}
        record = {
            "format": FORMAT,
            "version": self.version,
            "study": self.kind,
            "inputs": self.units,
            "source": self.source,
            "converged": self.converged,
            "warnings": self.warnings,
            "points": {
                "count": len(self.rows),
                "ok": sum(row.outcome.is_ok for row in self.rows),
                "reused": sum(row.is_reused for row in self.rows),
            },
            "cost": self.cost,
            "scatter": None if self.scatter is None else spreads,
            "files": {
                "table": "results.csv",
                "scatter": None if self.scatter is None else "scatter.csv",
                "report": REPORT if report else None,
            },
        }
        return f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode()


def _column(cells: list[Any]) -> Any:
    return np.array(cells) if all(isinstance(cell, float) for cell in cells) else cells
