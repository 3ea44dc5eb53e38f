"""A survey's findings. Lengths are in the file's own unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import shapely

from microfem.geometry.drawings.scale import Scale, is_plausible
from microfem.geometry.volumes.parts import Group

type PortKind = Literal["pad", "round end", "end", "face", "group"]


@dataclass(frozen=True)
class Request:
    """With the meanings of the keys of `kind = "file"`. `unit` is in metres."""

    paths: Sequence[Path]
    unit: float | None = None
    layers: Sequence[str] = ()
    subtract: Sequence[str] = ()
    cell: str | None = None
    strokes: bool = False
    device: int = 1

    def scale(self, stated: float | None, width: float, size: float) -> Scale:
        if self.unit:
            return Scale(self.unit)
        believed = stated and is_plausible(stated, width, size)
        return Scale(stated) if stated and believed else Scale.likely(width)


@dataclass(frozen=True)
class LikelyPort:
    kind: PortKind
    at: tuple[float, ...]
    width: float
    group: Group | None = None

    @property
    def hole(self) -> float | None:
        """The diameter to punch: within a pad, and across a round end."""
        share = {"pad": 0.65, "round end": 1.3}.get(self.kind)
        return float(f"{share * self.width:.2g}") if share else None


@dataclass(frozen=True)
class Device:
    number: int
    outline: shapely.Geometry
    """For a solid, as it is seen along the axis that the picture leaves out."""
    size: tuple[float, ...]
    width: float
    ports: Sequence[LikelyPort]
    narrowest: tuple[float, complex] | None = None
    inside: complex | None = None
    layers: Sequence[str] = ()
    rivals: Sequence[str] = ()
    """Other layers with shapes in it."""


@dataclass(frozen=True)
class Layer:
    name: str
    shapes: int
    texts: int
    remarks: Sequence[str]


@dataclass(frozen=True)
class Survey:
    request: Request
    stated: float | None
    scale: Scale
    devices: Sequence[Device]
    """With the most wall first."""
    layers: Sequence[Layer] = ()
    groups: Sequence[Group] = ()
    rest: Sequence[shapely.Geometry] = ()
    """The lines of everything else."""
    notes: Sequence[str] = ()
    axes: tuple[int, int] = (0, 1)
    is_rescaled: bool = False
    """Whether some files were brought to the first one's unit, which a case's `unit` would undo."""

    @property
    def chosen(self) -> Device | None:
        return next((each for each in self.devices if each.number == self.request.device), None)
