"""Factorisations that outlive their solve, for later ones whose matrices are the same."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from petsc4py import PETSc

    from microfem.solvers.direct import Factorisation


class FactorisationCache:
    """A cache of one factorisation for each size of matrix. Every method is collective."""

    def __init__(self) -> None:
        self._held: dict[int, tuple[Factorisation, float]] = {}

    def factorisation(
        self, matrix: "PETSc.Mat", make: Callable[[], "Factorisation"], share: float
    ) -> "Factorisation":
        """Lend or make one, which takes a `share` of the memory. The caller destroys it."""
        size = matrix.size[0]
        if size in self._held:
            if self._held[size][0].is_of(matrix):
                return self._held[size][0].lent()
            self._held.pop(size)[0].destroy()
        made = make()
        # A Jacobian's factors may need the other two thirds.
        if share + sum(taken for _, taken in self._held.values()) < 1 / 3:
            self._held[size] = made.lent(), share
        return made

    def close(self) -> None:
        while self._held:
            self._held.popitem()[1][0].destroy()
