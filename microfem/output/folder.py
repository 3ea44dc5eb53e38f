"""Writing a set of files so that a failure leaves the earlier set whole."""

import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from microfem.errors import InputError, OutputError

type Writer = Callable[[BinaryIO], object]


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before time is spent on them. Creates nothing."""
    try:
        existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"--out: cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None


def write_together(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Every file is complete on disk under a hidden name before any takes its own, in order."""
    drafts = {folder / name: folder / f".{name}.partial" for name in writers}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            try:
                for (final, draft), write in zip(drafts.items(), writers.values(), strict=True):
                    if final.is_dir():
                        raise IsADirectoryError(0, f"{final.name} is a folder")
                    with draft.open("wb") as file:
                        write(file)
                        file.flush()
                        os.fsync(file.fileno())
                for final, draft in drafts.items():
                    draft.replace(final)
            finally:
                for draft in drafts.values():
                    draft.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(
            f"Cannot write the results to {folder}: {error.strerror}. Earlier results there are "
            "unchanged. Make room, or choose another folder."
        ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        # Some network file systems have no locks.
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)
