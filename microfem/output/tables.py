"""Tables of numbers as CSV files."""

import csv
import io
import re
from collections.abc import Iterable

import numpy as np

from microfem.metrics.readings import Table


def as_csv(table: Table) -> bytes:
    """What is undefined is empty. Each header starts with a fixed word, so none is a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    for row in np.column_stack(list(table.values())):
        writer.writerow("" if np.isnan(value) else f"{value:.12g}" for value in row)
    return text.getvalue().encode()


def line_files(names: Iterable[str]) -> dict[str, str]:
    """A file name for each line probe, distinct even where case is ignored."""
    files: dict[str, str] = {}
    for name in names:
        stem = "line_" + re.sub(r"[^\w-]", "_", name)[:50]
        while f"{stem}.csv".casefold() in map(str.casefold, files.values()):
            stem += "_"
        files[name] = f"{stem}.csv"
    return files
