"""Tables as CSV files."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


def as_csv(table: Mapping[str, Any]) -> bytes:
    """What is undefined is empty. Each header starts with a fixed word, so none is a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(zip(*map(_cells, table.values()), strict=True))
    # Without the mark, Excel reads UTF-8 as the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _cells(column: Any) -> list[str]:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return ["" if math.isnan(value) else f"{value:.12g}" for value in column.tolist()]
    return [f"'{cell}" if is_formula(cell) else as_text(cell) for cell in column]


def is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))


def as_text(cell: Any) -> str:
    if isinstance(cell, str | None):
        return cell or ""
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return json.dumps(cell, ensure_ascii=False, default=str)


def line_files(names: Iterable[str]) -> dict[str, str]:
    """A file name for each line probe, distinct even where case is ignored."""
    files: dict[str, str] = {}
    for name in names:
        stem = "line_" + re.sub(r"[^\w-]", "_", name)[:50]
        while f"{stem}.csv".casefold() in map(str.casefold, files.values()):
            stem += "_"
        files[name] = f"{stem}.csv"
    return files
