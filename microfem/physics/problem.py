"""What the driver asks of any equation."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

from microfem.case.case import Case
from microfem.diagnostics import Diagnostic
from microfem.fem.levels import Level
from microfem.fem.space import Space
from microfem.parallel import Comm
from microfem.quantities.derived import Totals

if TYPE_CHECKING:
    from microfem.solvers.linear import LinearEquations


class Problem[Given](ABC):
    """One equation with its boundary conditions. `Given` is what it needs in order to be stated.

    It knows neither the kind of discretisation nor the solver. The catalogue finds each instance.
    """

    def applies(self, case: Case) -> bool:
        """Tell whether the case asks for it."""
        return True

    @abstractmethod
    def check(self, case: Case, space: Space | None) -> None:
        """Raise InputError for what it cannot solve. A circuit has no `space`."""

    @abstractmethod
    def equations(self, comm: Comm, level: Level, given: Given) -> "LinearEquations":
        """Assemble its equations on one level. Collective."""

    def diagnostics(self, totals: Totals) -> Iterable[Diagnostic]:
        """Say where its model stops holding, from the final results."""
        return ()
