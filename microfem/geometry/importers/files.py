"""Reading a user's file, within limits on its size."""

import gzip
import io
import zlib
from pathlib import Path

from microfem.errors import InputError

MOST_GRAPHICS, MOST_VERTICES, MOST_NESTING = 1_000_000, 20_000_000, 64
"""The limits on a drawing once its blocks and cells are expanded."""
LARGEST_FILE, LARGEST_COORDINATE = 1_000_000_000, 1e15


def check_expansion(path: Path, graphics: float, vertices: float = 0, nesting: int = 0) -> None:
    if nesting > MOST_NESTING:
        raise InputError(
            f"{path}: has a block or cell that contains itself, or that nests more than "
            f"{MOST_NESTING} deep. Flatten the device, and save it alone."
        )
    if not is_within_limits(graphics, vertices):
        raise too_large(path, "Save one device in a file of its own.")


def is_within_limits(graphics: float, vertices: float) -> bool:
    return graphics <= MOST_GRAPHICS and vertices <= MOST_VERTICES


def too_large(path: Path, advice: str) -> InputError:
    return InputError(
        f"{path}: expands beyond the limit of {MOST_GRAPHICS:,} shapes or {MOST_VERTICES:,} "
        f"vertices. {advice}"
    )


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE or not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is not a file of at most {LARGEST_FILE / 1e9:g} GB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if not data:
        raise InputError(f"{path}: is empty. Export it again.")
    return data


def read_unzipped(path: Path) -> bytes:
    """Read a file that may be gzipped."""
    if not (data := read_bytes(path)).startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error):
        raise cut_short(path) from None
    if len(data) > LARGEST_FILE:
        raise InputError(
            f"{path}: unzips to over {LARGEST_FILE / 1e9:g} GB. Save one device alone."
        )
    return data


def cut_short(path: Path) -> InputError:
    return InputError(f"{path}: is cut short or damaged. Copy or export it again.")
