"""Handing out points through empty files, so that no rank has to wait for requests.

Creating a file that must not exist succeeds for one process only, on NFS too.
"""

import os
import shutil
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from microfem.output.files.folder import POINTS, writing
from microfem.studies.batch.points import StudyPoint


class Claims:
    """The claims on points, which last one round, and attempts' marks, which outlive a kill."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._claims, self._marks = folder / POINTS / ".claims", folder / POINTS / ".attempts"

    def reset(self, forget: Collection[str]) -> Counter[str]:
        """Clear the claims and the marks to `forget`, and count by key the runs that died."""
        with writing(self._folder):
            shutil.rmtree(self._claims, ignore_errors=True)
            for folder in (self._claims, self._marks):
                folder.mkdir(exist_ok=True)
            self._unmark(forget)
            return Counter(mark.stem for mark in self._marks.iterdir())

    @property
    def are_seen(self) -> bool:
        """Whether this host sees the claims. It lists their folder, which makes NFS look again."""
        with suppress(OSError):
            return self._claims in self._claims.parent.iterdir()
        return False

    def remove(self, done: Collection[str]) -> None:
        shutil.rmtree(self._claims, ignore_errors=True)
        with suppress(OSError):
            self._unmark(done)
            self._marks.rmdir()

    def queue(self, points: Sequence[StudyPoint], turn: int) -> Iterator[StudyPoint]:
        """Claim whole families while there are any, and then what is left at the ends of others."""
        families: dict[str, list[StudyPoint]] = {}
        for point in points:
            families.setdefault(point.family, []).append(point)

        def take(point: StudyPoint) -> bool:
            return not self._is_stopped and self._create(self._claims / f"{point.key}.{turn}")

        others = []
        for first, *rest in families.values():
            if take(first):
                yield first
                yield from filter(take, rest)
            else:
                others += rest
        yield from filter(take, reversed(others))

    def mark(self, point: StudyPoint) -> Path:
        """Create an attempt's mark, which the caller deletes unless the attempt dies."""
        return next(filter(self._create, (self._marks / f"{point.key}.{n}" for n in count())))

    def count_done(self) -> None:
        with suppress(OSError), (self._claims / "done").open("ab") as tally:
            tally.write(b".")

    @property
    def done(self) -> int:
        """The number of points done, for display only, since appends can be lost on NFS."""
        try:
            return (self._claims / "done").stat().st_size
        except OSError:
            return 0

    def stop(self) -> None:
        with suppress(OSError):
            (self._claims / "stop").touch()

    @property
    def _is_stopped(self) -> bool:
        return (self._claims / "stop").exists()

    def _unmark(self, keys: Collection[str]) -> None:
        for mark in [mark for mark in self._marks.iterdir() if mark.stem in keys]:
            mark.unlink()

    def _create(self, path: Path) -> bool:
        with writing(self._folder):
            try:
                os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
            except FileExistsError:
                return False
        return True
