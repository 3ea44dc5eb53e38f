"""Choosing the class of a `[geometry]` table by its `kind`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator, SerializeAsAny, ValidationInfo

from microfem.case.files import File
from microfem.case.networks import Network
from microfem.case.patterns import Manifold, Pattern, Serpentine, Tree
from microfem.case.pillars import PillarArray
from microfem.case.shapes import Channel, Drawn, Outline, Revolved, SCell, Stenosis
from microfem.case.table import KeyedError, choose

type Shape = (
    Channel | SCell | Outline | Revolved | Stenosis | Network | Pattern | PillarArray | File
)

KINDS: dict[str, type[Shape]] = {
    "channel": Channel,
    "s_cell": SCell,
    "outline": Outline,
    "revolved": Revolved,
    "stenosis": Stenosis,
    "network": Network,
    "tree": Tree,
    "manifold": Manifold,
    "serpentine": Serpentine,
    "pillar_array": PillarArray,
    "file": File,
}


def _by_kind(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, Drawn):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("must be a table of keys.")
    if "kind" not in given:
        raise KeyedError("kind", f"is missing. The choices are: {', '.join(KINDS)}.")
    try:
        kind = choose(given["kind"], KINDS)
    except ValueError as error:
        raise KeyedError("kind", str(error)) from None
    return KINDS[kind].model_validate({**given, "kind": kind}, context=info.context)


Geometry = Annotated[Shape, PlainValidator(_by_kind), SerializeAsAny()]
