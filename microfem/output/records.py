"""Results by attribute or by key."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.case.table import suggest
from microfem.metrics.readings import Estimate, Key, estimate, with_error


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
        """Plain data, as results.json holds it."""
        return {key: _plain(value) for key, value in self._entries.items()}


def _plain(value: Any) -> Any:
    match value:
        case Record():
            return value.to_dict()
        case Estimate():
            return {"value": value.value, "error": value.error, "unit": value.unit}
        case Case():
            return value.model_dump(mode="json", exclude_none=True)
    return value


def is_quantity(value: Any) -> bool:
    """In JSON. A group of parts may happen to have the same three names."""
    is_shaped = isinstance(value, dict) and value.keys() == {"value", "error", "unit"}
    return is_shaped and isinstance(value["unit"], str) and isinstance(value["value"], int | float)


def column(group: Record, key: str, names: Sequence[str]) -> Floats:
    """One quantity of each named part. What is undefined is NaN."""
    if isinstance(rows := group._entries, Rows):
        return rows.quantities[key][0]
    return np.array([(each := group[n][key]) and each.value for n in names], dtype=float)


def quantities(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Estimate]]:
    """Each computed quantity of a result, or of its JSON, by its dotted key."""
    for key, value in tree.items():
        if isinstance(value, Estimate):
            yield prefix + key, value
        elif is_quantity(value):
            yield prefix + key, Estimate(**value)
        elif isinstance(value, Mapping) and (prefix or key != "case"):
            yield from quantities(value, f"{prefix}{key}.")


def nest(flat: Mapping[Key, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for (*parents, last), value in flat.items():
        branch = tree
        for name in parents:
            branch = branch.setdefault(name, {})
        branch[last] = value
    return tree


@dataclass(frozen=True, eq=False)
class Rows(Mapping[str, Record]):
    """A record for each name, made only when it is asked for, since there may be a million."""

    names: Sequence[str]
    quantities: Mapping[str, tuple[Floats, Floats, str]]
    """Values, errors and unit."""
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
