"""Reading a CSV table as a spreadsheet or a data logger saved it."""

import csv
import io
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from microfem.case.text.decoding import read_text
from microfem.errors import InputError
from microfem.units.si import as_bare_number

LARGEST_TABLE, LARGEST_RECORDS = 2_000_000, 100_000_000
"""The largest sizes in bytes of a table of numbers and of a table of records."""

_TOP = 200
"""The number of rows at the top, among which a header must be."""
_NUMBER = re.compile(r"[-+\u2212]?\s*[.,]?\d")
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")
"""The start of a comment, but not of a spreadsheet's error such as #DIV/0!."""
_UNIT = re.compile(r"(?!(?<=\S)\[\d+\])\[([^\[]{1,60})\]|\((.{1,60})\)|(?: in | ?/ ?|, )(.{1,60})$")
"""The unit in a header, but not an index as in center[0]. Its bounds keep the search linear."""
NOTES = re.compile(r"(?i)(note|comment|remark|description)s?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+(?![\deE])")
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,.])|(?<!\d)0,\d")


type CsvRecord = tuple[int, dict[str, str]]
"""A row's line in the file, and its filled cells by their key."""


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[tuple[int, str]]
    """Each cell's line in the file, and its text with the header's unit added to a bare number."""


def read_columns(path: Path) -> list[Column]:
    """Read the columns under the header, which is the last row of words before any number."""
    _, rows = _rows(path, LARGEST_TABLE, _is_data)
    rows = [(line, row) for line, row in rows if not _COMMENT.match(row[0])]
    first = next((i for i, (_, row) in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(f"{path}: has no rows of numbers. Give two or more columns of them.")
    # A first row with a bad cell is still data, to be refused and not taken for the header.
    while first > 1 and any(as_bare_number(cell) is not None for cell in rows[first - 1][1]):
        first -= 1
    headers = _headers([row for _, row in rows[:first]])
    body = [(line, row) for line, row in rows[first:] if row != headers]
    commas = any(_DECIMAL_COMMA.search(cell) for _, row in body for cell in row)
    columns, (line, widest) = [], max(body, key=lambda each: len(each[1]))
    if len(widest) * len(body) > LARGEST_TABLE:
        raise InputError(f"{path}, line {line}: has far more cells than other rows. Mend it.")
    for k in range(len(widest)):
        header = headers[k] if k < len(headers) else ""
        cells = [(line, row[k] if k < len(row) else "") for line, row in body]
        if any(cell for _, cell in cells):
            columns.append(Column(header, [(n, _quantity(c, header, commas)) for n, c in cells]))
    return columns


def read_records(
    path: Path,
    key_of: Callable[[str], str],
    needed: Collection[str],
    texts: Collection[str],
    rank: Callable[[list[str]], float] | None = None,
) -> list[CsvRecord]:
    """Read the rows under the header: the first with the `needed` keys, or the best by `rank`.

    `key_of` gives a header's key. Cells gain the header's unit, unless their key is in `texts`.
    """

    def keys(row: list[str]) -> list[str]:
        return [key_of(_UNIT.sub("", cell)) for cell in row]

    def score(row: list[str]) -> float:
        return rank(keys(row)) if rank else {*needed} <= {*keys(row)}

    if rank:
        # No text holds the first delimiter, which leaves one column.
        splits = [_rows(path, LARGEST_RECORDS, lambda _: True, each) for each in "\x1f\t;|,"]
        delimiter, rows = max(
            splits, key=lambda split: max((score(r) for _, r in split[1][:_TOP]), default=0)
        )
    else:
        delimiter, rows = _rows(
            path, LARGEST_RECORDS, lambda row: len(row) > 1 and bool(score(row))
        )
    first = max(range(len(rows[:_TOP])), key=lambda i: score(rows[i][1]), default=None)
    if first is None or not score(rows[first][1]):
        raise InputError(
            f"{path}: has no header. Start it with a row that names "
            f"{' and '.join(needed) or 'a key, such as geometry.depth [um],'} among its columns."
        )
    titles = headers = rows[first][1]
    names = keys(titles)
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"{path}: has two columns for '{twice}'. Remove one.")
    body = [(n, row) for n, row in rows[first + 1 :] if row != titles and not _is_remark(row)]
    texts = {*texts, *filter(NOTES.fullmatch, names)}
    top = [dict(zip(names, row, strict=False)) for _, row in body[:2]]
    if top and _is_units(top[0], needed or _worded(top[0], top[-1], texts)):
        units = body.pop(0)[1] + [""] * len(names)
        headers = [
            f"{h} [{u.strip('[]()')}]" if u and not _UNIT.search(h) else h
            for h, u in zip(titles, units, strict=False)
        ]
    numeric = [k for k, name in enumerate(names) if name not in texts]
    numbers = [(n, r[k]) for n, r in body for k in numeric if k < len(r) and _NUMBER.match(r[k])]
    commas = _has_decimal_commas(path, numbers, delimiter)
    records = []
    for line, row in body:
        if any(row[len(names) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header. Put a cell that holds a "
                "comma in quotes."
            )
        cells = zip(names, headers, row, strict=False)
        records.append(
            (line, {n: c if n in texts else _quantity(c, h, commas) for n, h, c in cells if c})
        )
    return records


def _has_decimal_commas(path: Path, cells: list[tuple[int, str]], delimiter: str) -> bool:
    """Tell whether commas mark decimals, and refuse a cell such as 1.250 if it is ambiguous.

    The other cells tell whether that is over a thousand. Semicolons alone leave it open.
    """
    commas = any(_DECIMAL_COMMA.search(cell) for _, cell in cells)
    dotted = [(line, cell) for line, cell in cells if "." in cell and "," not in cell]
    ambiguous = [(line, cell) for line, cell in dotted if _THOUSANDS.match(cell)]
    points = len(ambiguous) < len(dotted)
    if ambiguous and (points if commas else delimiter == ";" and not points):
        line, cell = ambiguous[0]
        raise InputError(
            f'{path}, line {line}: "{cell}" is ambiguous in this table: the point may mark '
            "thousands or decimals. Write it without the point, or with another number of decimals."
        )
    return commas


def _worded(first: dict[str, str], second: dict[str, str], texts: Collection[str]) -> list[str]:
    """List the columns in which a word in the first row is a value, and no unit."""
    return [
        key
        for key, cell in first.items()
        if key in texts or cell.lower().startswith("inf") or not _NUMBER.match(second.get(key, ""))
    ]


def _is_remark(row: list[str]) -> bool:
    """Tell whether a row is a comment. A name such as #1 starts a record instead."""
    return row[0].startswith(("# ", "```")) or (row[0].startswith("#") and not any(row[1:]))


def _is_units(row: dict[str, str], needed: Collection[str]) -> bool:
    unnamed = all(row.get(key, "").strip("[]()-") in ("", "unit", "units") for key in needed)
    return unnamed and not any(_NUMBER.match(cell) for cell in row.values())


def _rows(
    path: Path, most_bytes: int, is_telling: Callable[[list[str]], bool], delimiters: str = "\t;|, "
) -> tuple[str, list[tuple[int, list[str]]]]:
    """Return the first delimiter that gives a row that `is_telling`, and the rows split by it."""
    text = re.sub(r"(?i)\A\"?sep=.\"?", "", read_text(path, most_bytes))
    for delimiter in delimiters:
        if delimiter not in text and delimiter != delimiters[-1]:
            continue
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [c.strip().lstrip("'") for c in r]) for r in reader if r]
        except csv.Error as error:
            raise InputError(f"{path}: is not a CSV table ({error}). Save it as one.") from None
        rows = [(line, row) for line, row in rows if any(row)]
        if any(is_telling(row) and not _is_remark(row) for _, row in rows):
            break
    return delimiter, rows


def _is_data(row: list[str]) -> bool:
    return sum(bool(_NUMBER.match(cell)) for cell in row) > 1


def _headers(rows: list[list[str]]) -> list[str]:
    """Return the columns' headers, with any units that stand in a row under the names."""
    if len(rows) > 1 and len(rows[-2]) == len(rows[-1]) and sum(map(bool, rows[-2])) > 1:
        names, units = rows[-2:]
        if not any(re.search(r"\w ?[\[(]", unit) for unit in units):
            pairs = zip(names, units, strict=True)
            return [n if re.search(r"[\[(]", n) else f"{n} [{u.strip('[]()')}]" for n, u in pairs]
    return rows[-1] if rows else []


def _quantity(cell: str, header: str, decimal_commas: bool) -> str:
    if decimal_commas and ("," in cell or _THOUSANDS.match(cell)):
        cell = re.sub(r"(?<=\d)\.(?=\d{3})", "", cell).replace(",", ".")
    bare = as_bare_number(cell) is not None or re.fullmatch(r"[-+\d,]+", cell)
    symbol = _unit_of(header)
    return f"{cell} {symbol}" if bare and symbol not in ("", "-", "1") else cell


@lru_cache
def _unit_of(header: str) -> str:
    unit = _UNIT.search(header)
    return unit[unit.lastindex or 0].strip() if unit else ""
