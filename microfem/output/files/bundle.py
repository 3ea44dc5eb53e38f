"""The files of a result, which are written only when they are asked for."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microfem.output.files.folder import Writer

if TYPE_CHECKING:
    from microfem.output.maps.sheets import Maps

FORMAT = 1


MAPS = "maps.npz"


@dataclass(frozen=True)
class Files:
    names: Mapping[str, str] = field(default_factory=dict)
    """The files' names, by their key under `files`."""
    writers: Mapping[str, Writer] = field(default_factory=dict)
    """What writes each file, by its name."""
    maps: Callable[[], "Maps"] | None = None

    def __or__(self, other: "Files") -> "Files":
        names, writers = {**self.names, **other.names}, {**self.writers, **other.writers}
        return Files(names, writers, self.maps or other.maps)


def text_writer(make: Callable[..., bytes], *arguments: Any) -> Writer:
    return lambda file: file.write(make(*arguments))


def as_dataset(write: Writer) -> Any:
    """Read a grid through the file that ParaView would open, so that the two are the same."""
    import pyvista

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.vtu")
        with path.open("wb") as file:
            write(file)
        return pyvista.read(path)
