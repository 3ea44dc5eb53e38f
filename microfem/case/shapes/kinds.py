"""Choosing the class of a `[geometry]` table by its `kind`."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import PlainValidator, SerializeAsAny, ValidationInfo

from microfem.case.schema.table import KeyedError, choose
from microfem.case.shapes.drawn import Channel, Drawn, Outline, Revolved, SCell, Stenosis
from microfem.case.shapes.files import File
from microfem.case.shapes.networks import Network
from microfem.case.shapes.patterns import Manifold, Serpentine, Tree
from microfem.case.shapes.pillars import PillarArray

type Shape = (
    Channel
    | SCell
    | Outline
    | Revolved
    | Stenosis
    | Network
    | Tree
    | Manifold
    | Serpentine
    | PillarArray
    | File
)

KINDS: dict[str, type[Shape]] = {
    shape.model_fields["kind"].default: shape for shape in get_args(Shape.__value__)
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
