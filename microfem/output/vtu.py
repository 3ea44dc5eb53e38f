"""VTK's XML format for unstructured grids. Importing VTK itself would outlast a small solve."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from microfem.arrays import Floats, Ints

LINE, QUADRATIC_EDGE, QUADRATIC_TRIANGLE, QUADRATIC_TETRAHEDRON = 3, 21, 22, 24
BIQUADRATIC_QUAD, BIQUADRATIC_WEDGE = 28, 32

_TYPES = {"Float64": "<f8", "Float32": "<f4", "Int32": "<i4", "UInt8": "u1"}


@dataclass(frozen=True)
class Grid:
    points: Floats
    cells: dict[int, Ints]
    """The nodes of each cell, by VTK cell type."""
    arrays: Mapping[str, Floats]
    """Values at the points."""

    @classmethod
    def joined(cls, grids: Sequence[Self]) -> Self:
        cells: dict[int, Ints] = {}
        first = 0
        for grid in grids:
            for kind, nodes in grid.cells.items():
                cells[kind] = np.concatenate([cells.get(kind, nodes[:0]), first + nodes])
            first += len(grid.points)
        arrays = {n: np.concatenate([grid.arrays[n] for grid in grids]) for n in grids[0].arrays}
        return cls(np.concatenate([grid.points for grid in grids]), cells, arrays)

    def write(self, file: BinaryIO) -> None:
        counts = [len(cells) for cells in self.cells.values()]
        sizes = np.repeat([cells.shape[1] for cells in self.cells.values()], counts)
        file.write(
            b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n'
            % (len(self.points), len(sizes))
        )
        _write_array(file, "points", "Float64", self.points)
        file.write(b"</Points>\n<Cells>\n")
        nodes = np.concatenate([cells.ravel() for cells in self.cells.values()])
        _write_array(file, "connectivity", "Int32", nodes)
        _write_array(file, "offsets", "Int32", np.cumsum(sizes))
        _write_array(file, "types", "UInt8", np.repeat(list(self.cells), counts))
        file.write(b"</Cells>\n<PointData>\n")
        for name, values in self.arrays.items():
            # Single precision would lose a small drop on top of a large pressure.
            _write_array(file, name, "Float64" if values.ndim == 1 else "Float32", values)
        file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def collection(files: Mapping[str, float]) -> bytes:
    """A .pvd file that gives each file its time."""
    rows = "".join(f'<DataSet timestep="{t:.12g}" file="{name}"/>\n' for name, t in files.items())
    return (
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
        f"<Collection>\n{rows}</Collection>\n</VTKFile>\n"
    ).encode()


def _write_array(file: BinaryIO, name: str, kind: str, values: NDArray[Any]) -> None:
    data = values.astype(_TYPES[kind]).tobytes()
    components = values.shape[1] if values.ndim > 1 else 1
    tag = (
        f'<DataArray Name="{name}" type="{kind}" NumberOfComponents="{components}" format="binary">'
    )
    file.write(tag.encode())
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
    file.write(b"</DataArray>\n")
