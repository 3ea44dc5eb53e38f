"""What the solves of cases that differ only in their drives and fluid have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from microfem.models.pipes import Sections
from microfem.solvers.kept import Kept

if TYPE_CHECKING:
    from microfem.geometry.body import Body
    from microfem.models.levels import Level
    from microfem.study.creeping import Creeping


@dataclass
class Family:
    """Filled in by the first solve that needs each part. Without `kept`, it has one member."""

    sections: Sections
    kept: Kept | None = None
    body: "Body | None" = None
    level: "Callable[[int], Level] | None" = None
    creeping: "dict[str, Creeping | None]" = field(default_factory=dict)
    """By the fingerprint of each case that was tried as a source of slower flows."""
