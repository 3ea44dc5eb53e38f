"""Reading `--depth`, which is one length or one for each layer."""

import math
import re
from collections.abc import Sequence

from microfem.case.schema.values import LARGEST_SIZE, SMALLEST_SIZE
from microfem.errors import InputError
from microfem.units import si

_FORMS = "Write --depth 20um, or --depth flow=20um wells=80um."


def read_depths(words: Sequence[str]) -> float | dict[str, float] | None:
    """Read the depth in metres, or that of each layer."""
    entries = _with_their_units(words)
    if not any("=" in entry for entry in entries):
        if len(entries) > 1:
            raise InputError(f"--depth: has {len(entries)} depths, and names no layer. {_FORMS}")
        is_infinite = bool(entries) and entries[0].lower() in ("infinite", "infinity", "inf")
        return math.inf if is_infinite else next(map(_length, entries), None)
    depths: dict[str, float] = {}
    for entry in entries:
        layer, _, depth = entry.rpartition("=")
        if not layer.strip():
            raise InputError(f'--depth: "{entry}" names no layer. {_FORMS}')
        if layer.casefold() in map(str.casefold, depths):
            raise InputError(f"--depth: layer '{layer}' is given twice. Keep one.")
        depths[layer] = _length(depth)
    return depths


def _with_their_units(words: Sequence[str]) -> list[str]:
    """Join a number to the unit after it, which the shell has parted from it."""
    entries: list[str] = []
    for word in words:
        if entries and word.isalpha() and re.search(r"[\d.]$", entries[-1]):
            entries[-1] += f" {word}"
        else:
            entries.append(word)
    return entries


def _length(text: str) -> float:
    try:
        depth = si.to_si(text, si.LENGTH)
    except ValueError as error:
        raise InputError(f"--depth: {error}") from None
    if depth <= 0:
        raise InputError(f'--depth: "{text}" must be positive. Give a depth above zero.')
    if not SMALLEST_SIZE <= depth <= LARGEST_SIZE:
        raise InputError(f'--depth: "{text}" is beyond any real chip. Check its unit.')
    return depth
