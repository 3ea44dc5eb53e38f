"""A study's points: what each is named, and which can share work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from microfem.case.case import CIRCUIT, Case
from microfem.case.fingerprints import family_of, fingerprint
from microfem.case.likeness import likeness
from microfem.case.loading import Settings, Source
from microfem.case.sweeps import without_label
from microfem.errors import InputError

_BAND = 10
"""The step in Reynolds number between the flows that are tried as sources of slower ones."""


@dataclass(frozen=True)
class Point:
    settings: Settings
    key: str = ""
    """Its case's fingerprint, unless it has a fault."""
    fault: str | None = None
    family: str = ""
    time_limit: float = 0
    shares: bool = False
    faster: tuple[Settings, ...] = ()
    """Points from which it can be scaled if they are creeping flows, the fastest first."""


def case_at(source: Source, settings: Settings) -> Case:
    return source.case(without_label(settings))


def plan(source: Source, rows: Iterable[Settings]) -> list[Point]:
    """Nothing here depends on what is solved already or on the ranks, so no result does."""
    points: list[Point] = []
    kin: dict[str, set[str]] = defaultdict(set)
    alike: dict[object, list[tuple[float, int]]] = defaultdict(list)
    for settings in rows:
        try:
            case = case_at(source, settings)
            key, family = fingerprint(case), family_of(case)
        except InputError as error:
            points.append(Point(settings, fault=str(error)))
            continue
        if key not in kin[family] and case.solver.model != CIRCUIT and (like := likeness(case)):
            alike[family, like[0]].append((like[1], len(points)))
        kin[family].add(key)
        points.append(Point(settings, key, None, family, case.solver.time_limit))
    for group in alike.values():
        for k, sources in _sources(group) if len(group) > 1 else ():
            points[k] = replace(points[k], faster=tuple(points[j].settings for j in sources))
    return [replace(point, shares=len(kin[point.family]) > 1) for point in points]


def _sources(paces: Sequence[tuple[float, int]]) -> Iterable[tuple[int, list[int]]]:
    """For each index, the fastest of its own band and of each band above."""
    tops: list[tuple[float, int]] = []
    for pace, k in sorted(paces, reverse=True):
        if not tops or pace * _BAND <= tops[-1][0] * (1 + 1e-9):
            tops.append((pace, k))
        yield k, [j for _, j in tops]
