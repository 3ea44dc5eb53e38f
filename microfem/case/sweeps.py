"""The `[sweep]` table: lists, ranges and explicit points, in every combination."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from microfem.case import units
from microfem.case.case import Case
from microfem.case.gauges import Gauge
from microfem.case.keys import split_key
from microfem.case.loading import Settings, Source
from microfem.case.point_tables import read_points
from microfem.case.quantities import locate
from microfem.case.table import KeyedError, Table, keys_of, one_of, suggest
from microfem.errors import InputError

MOST_POINTS = 100_000
LABEL = "label"
"""The key of a point's own name, which is no key of its case."""


@dataclass(frozen=True)
class Sweep:
    points: list[Settings]
    gauges: dict[str, Gauge]
    """Of each swept key, in order."""


class _Range(Table):
    from_: Any = Field(alias="from")
    to: Any
    count: Annotated[int, Field(ge=1, le=MOST_POINTS)] | None = None
    step: Any = None
    spacing: Annotated[str, one_of("linear", "log")] = "linear"

    @model_validator(mode="after")
    def _is_divided(self) -> Self:
        if (self.count is None) == (self.step is None):
            raise KeyedError("count", "give either this or a step.")
        if self.step is not None and self.spacing == "log":
            raise KeyedError("step", 'cannot go with spacing = "log". Give a count.')
        return self

    def values(self, gauge: Gauge) -> list[float]:
        first, last = gauge.read(self.from_), gauge.read(self.to)
        if self.count is None:
            step = math.copysign(difference(gauge, self.step), last - first)
            if not abs(last - first) < MOST_POINTS * abs(step):
                raise ValueError(f"its step gives over {MOST_POINTS:,} points. Make it larger.")
            values = [first + k * step for k in range(int((last - first) / step + 1e-9) + 1)]
        elif self.spacing == "log":
            if first * last <= 0:
                raise ValueError("a log range cannot reach zero. Give both ends one sign.")
            return [first * (last / first) ** share for share in self._shares]
        else:
            values = [first + (last - first) * share for share in self._shares]
        return [0.0 if abs(value) < 1e-12 * abs(first) else value for value in values]

    @property
    def _shares(self) -> list[float]:
        assert self.count
        return [k / max(self.count - 1, 1) for k in range(self.count)]


def without_label(settings: Settings) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != LABEL}


def difference(gauge: Gauge, given: Any) -> float:
    """A step of "5 C" is 5 K."""
    size = gauge.read(given)
    if gauge.dimension == units.TEMPERATURE and size:
        return size - gauge.read(f"0 {units.split_quantity(given)[1]}")
    return size


def dotted(table: Any, name: str, is_value: Callable[[Any], bool]) -> Iterator[tuple[str, Any]]:
    """A study's keys, whether they stand in quotes or TOML has made tables of them."""

    def walk(branch: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for part, value in branch.items():
            key = prefix + (f'"{part}"' if prefix and "." in part else part)
            if isinstance(value, Mapping) and value and not is_value(value):
                yield from walk(value, f"{key}.")
            else:
                yield key, value

    if not isinstance(table, Mapping) or not table:
        raise InputError(f'{name}: must be a table of one or more keys, such as "geometry.depth".')
    return walk(table, "")


def check_key(key: str, name: str, own: tuple[str, ...]) -> None:
    if split_key(key)[0] not in keys_of(Case):
        raise InputError(
            f'{name}.{key}: is no key of a case. Give the whole key, as in "geometry.depth". '
            f"{suggest(split_key(key)[0], [*keys_of(Case), *own])}"
        )


def read_sweep(source: Source) -> Sweep:
    """The last key varies fastest."""
    given = list(dotted(source.studies["sweep"], "sweep", _is_range))
    axes = [_axis(source, key, value) for key, value in given]
    keys = [key for axis in axes for key in {k: None for point in axis for k in point}]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"sweep.{key}: is swept twice. Keep one.")
    gauges = {key: _gauge(source, key, axes) for key in keys}
    for k, (key, value) in enumerate(given):
        if _is_range(value):
            try:
                values = _Range(**value).values(gauges[key])
            except ValueError as error:
                raise InputError(f"sweep.{key}: {error}") from None
            axes[k] = [{key: gauges[key].written(value)} for value in values]
    if (count := math.prod(map(len, axes))) > MOST_POINTS:
        raise InputError(
            f"sweep: has {count:,} points, and the limit is {MOST_POINTS:,}. Take fewer values."
        )
    return Sweep([{k: v for p in parts for k, v in p.items()} for parts in product(*axes)], gauges)


def _gauge(source: Source, key: str, axes: list[list[Settings]]) -> Gauge:
    """It is tried in the first point that has the key."""
    firsts = [next((point for point in axis if key in point), axis[0]) for axis in axes]
    others = without_label({k: v for point in firsts for k, v in point.items()})
    return source.gauge(key, [p[key] for axis in axes for p in axis if key in p], others)


def _is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value.keys() & {"from", "to"})


def _axis(source: Source, key: str, value: Any) -> list[Settings]:
    """A range has only its ends so far."""
    if key == "points":
        return _points(source, value)
    check_key(key, "sweep", ("points",))
    if _is_range(value):
        value = [value.get("from"), value.get("to")]
    if value in ([], {}):
        raise InputError(f"sweep.{key}: has no values. Give a list, or {{ from, to, count }}.")
    return [{key: each} for each in (value if isinstance(value, list) else [value])]


def _points(source: Source, given: Any) -> list[Settings]:
    if isinstance(given, str):
        return read_points(locate(given, source.rules()), source.tables, LABEL)
    if not (isinstance(given, list) and given):
        raise InputError("sweep.points: must be a CSV file's path, or a list of tables.")
    points = [dict(dotted(each, "sweep.points", lambda _: False)) for each in given]
    for key in {key for point in points for key in point} - {LABEL}:
        check_key(key, "sweep.points", (LABEL,))
    return [*points]
