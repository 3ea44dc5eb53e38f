"""What a study returns: its table, with the files and the report that show it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from microfem.errors import InputError
from microfem.estimation.spread import Spread
from microfem.output.files.bundle import FORMAT, text_writer
from microfem.output.files.folder import REPORT, replace_results
from microfem.output.files.tables import as_csv
from microfem.output.pictured import Pictured
from microfem.output.study_table import StudyTable
from microfem.output.terminal.study_summary import study_summary
from microfem.quantities.estimates import Estimate

if TYPE_CHECKING:
    from microfem.output.report.page import Page

_STATISTICS = ("nominal", "mean", "deviation", "minimum", "maximum")


class StudyResult(StudyTable, Pictured):
    """A sweep or a scatter study, in SI units."""

    def __str__(self) -> str:
        return study_summary(self)

    def dataset(self) -> Any:
        raise InputError(
            "A study has no fields of its own. Run it with fields=True, and load a point's folder."
        )

    def _page(self) -> "Page":
        from microfem.output.report.study_page import study_page

        return study_page(self)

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
