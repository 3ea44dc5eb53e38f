"""Results as one line of JSON, with the rows of a large circuit written from their columns."""

import json
from collections.abc import Iterator
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np
from pydantic_core import to_json

from microfem.case.case import Case
from microfem.quantities.records import Record, Rows, plain, rows_of

_BATCH = 500
"""The number of rows that are written at once, which keeps their text in the cache."""


def json_parts(value: Any) -> Iterator[bytes]:
    """Yield the JSON of what `to_dict` gives. Raises ValueError for an infinite number."""
    if isinstance(value, Case):
        text = value.model_dump_json(exclude_none=True)
        yield (text if text.isascii() else json.dumps(json.loads(text))).encode()
    elif not isinstance(value, Record) or not value:
        yield json.dumps(plain(value), allow_nan=False).encode()
    elif rows := rows_of(value):
        yield from _rows(rows)
    else:
        for k, (key, each) in enumerate(value.items()):
            yield f"{', ' if k else '{'}{json.dumps(key)}: ".encode()
            yield from json_parts(each)
        yield b"}"


def _rows(rows: Rows) -> Iterator[bytes]:
    numbers = np.array([each for v, e, _ in rows.quantities.values() for each in (v, abs(e))])
    numbers[1::2][np.isnan(numbers[::2])] = np.nan
    if np.isinf(numbers).any():
        raise ValueError("Out of range float values are not JSON compliant")
    shapes = {
        key: f'{{"value": %b, "error": %b, "unit": {_literal(unit)}}}'
        for key, (_, _, unit) in rows.quantities.items()
    }
    cells = shapes | dict.fromkeys(rows.words, "%b")
    row = (", %b: {" + ", ".join(f"{_literal(k)}: {v}" for k, v in cells.items()) + "}").encode()
    names = "\n".join(map(encode_basestring_ascii, rows.names)).encode().split(b"\n")
    words = [_words(column) for column in rows.words.values()]
    count, width = len(numbers), 1 + len(numbers) + len(words)
    for first in range(0, len(rows), _BATCH):
        batch = slice(first, first + _BATCH)
        values = [b""] * (width * len(names[batch]))
        values[::width] = names[batch]
        for k, column in enumerate(numbers[:, batch].tolist(), 1):
            values[k::width] = to_json(column, inf_nan_mode="null")[1:-1].split(b",")
        for k, texts in enumerate(words, 1 + count):
            values[k::width] = texts[batch]
        text = row * len(names[batch]) % tuple(values)
        for shape, gaps in zip(shapes.values(), np.isnan(numbers[::2, batch]), strict=True):
            text = (
                text.replace(shape.encode() % (b"null", b"null"), b"null") if gaps.any() else text
            )
        yield text if first else b"{" + text[2:]
    yield b"}"


def _literal(text: str) -> str:
    return json.dumps(text).replace("%", "%%")


def _words(column: np.ndarray) -> list[bytes]:
    words = column.tolist()
    known = {word: json.dumps(str(word) or None).encode() for word in set(words)}
    return [known[word] for word in words]
