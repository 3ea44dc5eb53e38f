"""The cells of a mesh that one rank holds the values of."""

from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.parallel import Comm


@dataclass(frozen=True)
class Share:
    """Every method is collective."""

    comm: Comm
    cells: Ints
    """This rank's cells, in rising order."""
    count: int
    """The number of cells on all ranks."""

    def fetch(self, values: Floats, cells: Ints | slice) -> Floats:
        """Give every rank the values on the same `cells`, from the `values` on its own."""
        wanted = np.arange(*cells.indices(self.count)) if isinstance(cells, slice) else cells
        places = np.searchsorted(self.cells, wanted)
        is_own = np.append(self.cells, -1)[places] == wanted
        mine = np.zeros((len(wanted), *values.shape[1:]))
        mine[is_own] = values[places[is_own]]
        return self.total(mine)

    def total(self, values: Floats) -> Floats:
        """Add up an array over the ranks."""
        found = np.empty_like(values)
        self.comm.Allreduce(values, found)
        return found
