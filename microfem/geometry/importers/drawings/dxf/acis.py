"""The records of the ACIS data in which a DXF file keeps a region, a surface or a solid."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ezdxf.acis import sab, sat

from microfem.arrays import Floats


@dataclass(eq=False)
class AcisRecord:
    """A record, whose values are numbers, words, flags, and the records that it points to."""

    kind: str
    values: list[Any] = field(default_factory=list, repr=False)

    def links(self, ending: str) -> list["AcisRecord"]:
        """List the records that it points to whose kind ends so."""
        return [v for v in self.values if isinstance(v, AcisRecord) and v.kind.endswith(ending)]

    @property
    def numbers(self) -> Floats:
        """The numbers after the last pointer. What comes before varies with the version."""
        last = max((k for k, v in enumerate(self.values) if isinstance(v, AcisRecord)), default=-1)
        return np.array([v for v in self.values[last + 1 :] if isinstance(v, float)])

    def spline(self) -> tuple[Floats, int, Floats, Floats]:
        """Give the control points, degree, knots and weights of an interpolated curve."""
        start = min(k for k, v in enumerate(self.values) if v in ("nubs", "nurbs"))
        form, degree, _, count, *rest = self.values[start:]
        pairs = np.array(rest[: 2 * int(count)], dtype=float).reshape(-1, 2)
        if not 0 < pairs[:, 1].min() <= pairs[:, 1].max() <= degree + 1 < 30:
            raise ValueError("The knots are faulty.")
        # The first and the last knot are listed once less than in a clamped spline.
        knots = np.pad(np.repeat(pairs[:, 0], pairs[:, 1].astype(int)), 1, "edge")
        shape = len(knots) - int(degree) - 1, 4 if form == "nurbs" else 3
        rows = np.array(rest[pairs.size :][: shape[0] * shape[1]], dtype=float).reshape(shape)
        return rows[:, :3], int(degree), knots, rows[:, 3:].ravel()


def acis_records(entity: Any) -> list[AcisRecord]:
    """Parse an entity's data, text or binary. Raises ValueError unless it is one body."""
    try:
        parsed = sab.parse_sab(entity.sab) if entity.has_binary_data else sat.parse_sat(entity.sat)
    except Exception as error:  # Damaged data makes ezdxf raise any kind.
        raise ValueError("The ACIS data cannot be parsed.") from error
    records = {id(each): AcisRecord(each.name) for each in parsed.entities}
    for each in parsed.entities:
        records[id(each)].values = [v for item in each.data for v in _values(item, records)]
    if sum(each.kind == "body" for each in records.values()) != 1:
        raise ValueError("There is not one body.")
    return list(records.values())


def _values(item: Any, records: dict[int, AcisRecord]) -> Iterator[Any]:
    value = getattr(item, "value", item)
    if isinstance(value, str):
        yield from map(_number_or_word, value.split())
    elif isinstance(value, bool):
        yield value
    elif isinstance(value, int | float | tuple):
        yield from map(float, np.ravel(value))
    else:
        yield records.get(id(value)) or AcisRecord("")


def _number_or_word(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def placement_of(records: list[AcisRecord]) -> tuple[Floats, Floats]:
    """Find the body's matrix, which multiplies rows from the right, and its shift."""
    (body,) = (each for each in records if each.kind == "body")
    for transform in body.links("transform"):
        numbers = transform.numbers[-13:]
        return numbers[:9].reshape(3, 3) * numbers[12], numbers[9:12]
    return np.eye(3), np.zeros(3)
