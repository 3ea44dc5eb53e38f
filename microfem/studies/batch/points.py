"""A study's points: what each is named, and which can share work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from microfem.case.case import CIRCUIT, Case
from microfem.case.files.fingerprints import family_of, fingerprint
from microfem.case.files.loading import CaseFile, Settings
from microfem.case.studies.sweeps import without_label
from microfem.errors import InputError
from microfem.studies.batch.similarity import similarity_class
from microfem.studies.loading import checked

_BAND = 10
"""The step in Reynolds number between the flows that are tried as sources of slower ones."""


@dataclass(frozen=True)
class StudyPoint:
    settings: Settings
    key: str = ""
    """Its case's fingerprint, unless it has a fault."""
    fault: str | None = None
    family: str = ""
    time_limit: float = 0
    shares: bool = False
    faster: tuple[Settings, ...] = ()
    """The points from which it can be scaled if they are creeping flows, the fastest first."""


def case_at(source: CaseFile, settings: Settings) -> Case:
    return checked(source.case(without_label(settings)))


def plan(source: CaseFile, rows: Iterable[Settings]) -> list[StudyPoint]:
    """Name the points and group them, whatever is solved already and whatever the ranks."""
    points: list[StudyPoint] = []
    kin: dict[str, set[str]] = defaultdict(set)
    alike: dict[object, list[tuple[float, int]]] = defaultdict(list)
    for settings in rows:
        try:
            case = case_at(source, settings)
            key, family = fingerprint(case), family_of(case)
        except InputError as error:
            points.append(StudyPoint(settings, fault=str(error)))
            continue
        if (
            key not in kin[family]
            and case.solver.model != CIRCUIT
            and (like := similarity_class(case))
        ):
            alike[family, like[0]].append((like[1], len(points)))
        kin[family].add(key)
        points.append(StudyPoint(settings, key, None, family, case.solver.time_limit))
    for group in alike.values():
        for k, sources in _sources(group) if len(group) > 1 else ():
            points[k] = replace(points[k], faster=tuple(points[j].settings for j in sources))
    return [replace(point, shares=len(kin[point.family]) > 1) for point in points]


def _sources(paces: Sequence[tuple[float, int]]) -> Iterable[tuple[int, list[int]]]:
    """Yield for each index the fastest of its own band and of each band above."""
    tops: list[tuple[float, int]] = []
    for pace, k in sorted(paces, reverse=True):
        if not tops or pace * _BAND <= tops[-1][0] * (1 + 1e-9):
            tops.append((pace, k))
        yield k, [j for _, j in tops]
