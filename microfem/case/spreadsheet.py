"""Reading a CSV table as a spreadsheet or a data logger saved it."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from microfem.case.text import read_text
from microfem.case.units import as_bare_number
from microfem.errors import InputError

LARGEST_TABLE = 2_000_000
"""Bytes."""

_NUMBER = re.compile(r"[-+\u2212]?\s*[.,]?\d")
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")
"""But not a spreadsheet's error, such as #DIV/0!."""
_UNIT = re.compile(r"\[(.+)\]|\((.+)\)|(?: in | ?/ ?|, )(.+)$")
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,.])|(?<!\d)0,\d")


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[tuple[int, str]]
    """Each cell's line in the file, and its text with the header's unit added to a bare number."""


def read_columns(path: Path) -> list[Column]:
    """The columns under the header, which is the last row of words before the first number."""
    rows = _rows(path)
    first = next((i for i, (_, row) in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(f"{path}: has no rows of numbers. Give two or more columns of them.")
    # A first row with a bad cell is still data, to be refused and not taken for the header.
    while first > 1 and any(as_bare_number(cell) is not None for cell in rows[first - 1][1]):
        first -= 1
    headers = _headers([row for _, row in rows[:first]])
    body = [(line, row) for line, row in rows[first:] if row != headers]
    commas = any(_DECIMAL_COMMA.search(cell) for _, row in body for cell in row)
    columns = []
    for k in range(max(len(row) for _, row in body)):
        header = headers[k] if k < len(headers) else ""
        cells = [(line, row[k] if k < len(row) else "") for line, row in body]
        if any(cell for _, cell in cells):
            columns.append(Column(header, [(n, _quantity(c, header, commas)) for n, c in cells]))
    return columns


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    text = re.sub(r"(?i)\A\"?sep=.\"?", "", read_text(path, LARGEST_TABLE))
    for delimiter in "\t;|, ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip().lstrip("'") for cell in r]) for r in reader]
        except csv.Error as error:
            raise InputError(f"{path}: is not a CSV table ({error}). Save it as one.") from None
        rows = [(line, row) for line, row in rows if any(row) and not _COMMENT.match(row[0])]
        if any(_is_data(row) for _, row in rows):
            break
    return rows


def _is_data(row: list[str]) -> bool:
    return sum(bool(_NUMBER.match(cell)) for cell in row) > 1


def _headers(rows: list[list[str]]) -> list[str]:
    """Units may stand in a row of their own, under the names."""
    if len(rows) > 1 and len(rows[-2]) == len(rows[-1]) and sum(map(bool, rows[-2])) > 1:
        names, units = rows[-2:]
        if not any(re.search(r"\w ?[\[(]", unit) for unit in units):
            pairs = zip(names, units, strict=True)
            return [n if re.search(r"[\[(]", n) else f"{n} [{u.strip('[]()')}]" for n, u in pairs]
    return rows[-1] if rows else []


def _quantity(cell: str, header: str, decimal_commas: bool) -> str:
    if decimal_commas and ("," in cell or re.match(r"-?[1-9]\d{0,2}(\.\d{3})+(?!\d)", cell)):
        cell = re.sub(r"(?<=\d)\.(?=\d{3})", "", cell).replace(",", ".")
    unit = _UNIT.search(header)
    bare = as_bare_number(cell) is not None or re.fullmatch(r"[-+\d,]+", cell)
    return f"{cell} {unit[unit.lastindex or 0]}" if unit and bare else cell
