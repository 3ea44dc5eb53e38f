"""A survey's findings. Lengths are in the file's own unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import shapely

from microfem.geometry.importers.volumes.parts import Group
from microfem.geometry.inspection.skeleton import Skeleton
from microfem.geometry.port_names import Role, role_of
from microfem.geometry.scale import Scale

type PortKind = Literal["pad", "round end", "end", "hole", "side", "face", "group"]


@dataclass(frozen=True)
class Request:
    """A request for a survey, with the keys of `kind = "file"`. `unit` is in metres."""

    paths: Sequence[Path]
    unit: float | None = None
    layers: Sequence[str] = ()
    subtract: Sequence[str] = ()
    cell: str | None = None
    strokes: bool = False
    device: int = 1
    depth: float | dict[str, float] | None = None
    """The depth in metres, or that of each layer."""
    inlets: Sequence[int] = ()
    """The numbers of the ports to pump into, as they are listed."""
    outlets: Sequence[int] = ()

    @property
    def depths(self) -> list[float]:
        if isinstance(self.depth, dict):
            return list(self.depth.values())
        return [self.depth] if self.depth else []

    def scale(self, stated: float | None, width: float, size: float) -> Scale:
        if self.unit:
            return Scale(self.unit)
        return Scale.guessed(stated, width, size)


@dataclass(frozen=True)
class LikelyPort:
    kind: PortKind
    at: tuple[float, ...]
    width: float
    group: Group | None = None
    name: str = ""
    """The text, layer, block or group of a drawing that calls it an inlet or an outlet."""
    is_drawn: bool = True
    is_dead_end: bool = False

    @classmethod
    def in_plan(cls, kind: PortKind, centre: complex, width: float) -> Self:
        return cls(kind, (float(centre.real), float(centre.imag)), float(width))

    @property
    def spot(self) -> complex:
        return complex(*self.at[:2])

    @property
    def role(self) -> Role | None:
        return role_of(self.group.name if self.group else self.name)

    @property
    def hole(self) -> float | None:
        """The diameter to punch: within a pad, and across a round end."""
        share = {"pad": 0.65, "round end": 1.3, "hole": 1}.get(self.kind)
        return float(f"{share * self.width:.2g}") if share else None


@dataclass(frozen=True)
class DrawnDevice:
    number: int
    outline: shapely.Geometry
    """The plan, or a solid's shadow along the axis that the picture leaves out."""
    size: tuple[float, ...]
    width: float
    ports: Sequence[LikelyPort]
    narrowest: tuple[float, complex] | None = None
    inside: complex | None = None
    layers: Sequence[str] = ()
    rivals: Sequence[str] = ()
    """The other layers that have shapes in this device."""
    added: Sequence[str] = ()
    """Those of the `layers` that are taken for pads by their names."""
    cut_out: Sequence[str] = ()
    """The layers that are taken for pillars by their names."""
    wide_gap: tuple[float, complex] | None = None
    """The size and the place of a gap in the outline that a case closes only if it is asked."""
    least_depth: float | None = None
    """That of a solid which is a chip."""
    skeleton: Skeleton | None = None
    shares: Sequence["LayerShare"] = ()
    """The layers that have depths of their own, or else its `rivals`."""


@dataclass(frozen=True)
class LayerShare:
    name: str
    region: shapely.Geometry
    share: float
    """The part of a device's area that the layer covers, whether or not another does too."""
    depth: float | None
    """The layer's depth in metres, if the request gives each layer one."""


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
    devices: Sequence[DrawnDevice]
    """The devices found, with the most wall first."""
    layers: Sequence[Layer] = ()
    groups: Sequence[Group] = ()
    rest: Sequence[shapely.Geometry] = ()
    """The lines of everything else."""
    notes: Sequence[str] = ()
    axes: tuple[int, int] = (0, 1)
    is_rescaled: bool = False
    """Whether some files were brought to the first one's unit, which a case's `unit` would undo."""

    @property
    def chosen(self) -> DrawnDevice | None:
        return next((each for each in self.devices if each.number == self.request.device), None)
