"""Results by attribute or by key."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.case.schema.table import suggest
from microfem.quantities.declaration import Quantity
from microfem.quantities.estimates import Estimate, Key, estimate
from microfem.quantities.tables import with_error


class Record(Mapping[str, Any]):
    """A read-only mapping whose keys are also attributes."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = entries
        if not isinstance(entries, Rows):
            self._entries = {
                k: Record(v) if isinstance(v, dict | Rows) else v for k, v in entries.items()
            }

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._entries:
            raise AttributeError(f"No result '{key}'. {suggest(key, self._entries)}")
        return self._entries[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._entries]

    def __repr__(self) -> str:
        return repr(dict(self._entries))

    def to_dict(self) -> dict[str, Any]:
        """Give plain data, as results.json holds it."""
        return {key: plain(value) for key, value in self._entries.items()}


def plain(value: Any) -> Any:
    """Give a part of a result as plain data."""
    match value:
        case Record():
            return value.to_dict()
        case Estimate():
            return {"value": value.value, "error": value.error, "unit": value.unit}
        case Case():
            return value.model_dump(mode="json", exclude_none=True)
    return value


def is_quantity(value: Any) -> bool:
    """Tell a quantity in JSON from a group of parts that happen to have the same three names."""
    is_shaped = isinstance(value, dict) and value.keys() == {"value", "error", "unit"}
    return is_shaped and isinstance(value["unit"], str) and isinstance(value["value"], int | float)


def rows_of(group: Record) -> "Rows | None":
    """Give the columns behind a group of records, if it is held as columns."""
    return group._entries if isinstance(group._entries, Rows) else None


def column(group: Record, key: str, names: Sequence[str]) -> Floats:
    """Give one quantity of each named part. What is undefined is NaN."""
    if (rows := rows_of(group)) is not None:
        return rows.quantities[key][0]
    return np.array([(each := group[n][key]) and each.value for n in names], dtype=float)


def quantities(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Estimate]]:
    """Yield each computed quantity of a result, or of its JSON, by its dotted key."""
    for key, value in tree.items():
        if isinstance(value, Estimate):
            yield prefix + key, value
        elif is_quantity(value):
            yield prefix + key, Estimate(**value)
        elif isinstance(value, Mapping) and (prefix or key != "case"):
            yield from quantities(value, f"{prefix}{key}.")


def look_up(tree: Mapping[str, Any], quantity: Quantity) -> Estimate | None:
    found: Any = tree
    for part in quantity.path:
        found = found and found.get(part)
    return found or None


def instances(tree: Mapping[str, Any], quantity: Quantity) -> Iterator[tuple[Key, Estimate | None]]:
    """Yield a quantity for each set of names that the results have it under, with those names."""

    def walk(branch: Any, parts: Key, names: Key) -> Iterator[tuple[Key, Any]]:
        if not parts:
            yield names, branch
        elif parts[0].isupper():
            for name in branch or ():
                yield from walk(branch[name], parts[1:], (*names, name))
        elif branch and parts[0] in branch:
            yield from walk(branch[parts[0]], parts[1:], names)

    return walk(tree, quantity.path, ())


def nest(flat: Mapping[Key, Any], under: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Make a tree of values by their paths, or add them to a copy of the tree `under`."""
    tree, copied = dict(under or {}), set()
    for path, value in flat.items():
        branch = tree
        for depth, name in enumerate(path[:-1], 1):
            if path[:depth] not in copied:
                copied.add(path[:depth])
                branch[name] = dict(branch.get(name) or {})
            branch = branch[name]
        branch[path[-1]] = value
    return tree


@dataclass(frozen=True, eq=False)
class Rows(Mapping[str, Record]):
    """A record for each name, made only when it is asked for, since there may be a million."""

    names: Sequence[str]
    quantities: Mapping[str, tuple[Floats, Floats, str]]
    """The values, the errors and the unit of each quantity."""
    words: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> Record:
        k = self._numbers[name]
        row = {key: estimate(v[k], e[k], unit) for key, (v, e, unit) in self.quantities.items()}
        return Record(row | {key: str(column[k]) or None for key, column in self.words.items()})

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def table(self) -> dict[str, Any]:
        table: dict[str, Any] = {"name": self.names, **self.words}
        for key, (values, errors, unit) in self.quantities.items():
            table |= with_error(key, unit, values, errors)
        return table

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}
