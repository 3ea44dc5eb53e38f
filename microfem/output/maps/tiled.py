"""How finely a mesh is tiled for a map, and which sides of the tiles are its own edges."""

from microfem.arrays import Ints
from microfem.simplices.keys import edges_of, sides_of
from microfem.simplices.piecewise import barycentric
from microfem.simplices.tiling import tiles

MOST_TRIANGLES = 30_000


def splits_for(cells: int, dim: int) -> int:
    """Choose the tiles per edge. A large mesh is still split once, to show flow inside cells."""
    fitting = int((MOST_TRIANGLES / max(cells, 1)) ** (1 / dim))
    return min(max(fitting, 1 + (cells < 4 * MOST_TRIANGLES)), 8 if dim == 2 else 5)


def mesh_lines(numbers: Ints, splits: int) -> Ints:
    """Find the sides of tiles that lie on mesh edges, from each triangle's node `numbers`."""
    nodes, pattern = tiles(2, splits)
    sides = sides_of(pattern)
    outer = (abs(barycentric(nodes)[sides]) < 1e-9).all(axis=1).any(axis=1)
    return edges_of(numbers[:, sides[outer]].reshape(-1, 2))
