"""Choosing which of a device's ports are pumped, and which are open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats
from microfem.errors import InputError
from microfem.geometry.inspection.findings import DrawnDevice


@dataclass(frozen=True)
class Plumbing:
    """The inlets and the outlets, as indices into a device's ports. The other ports are closed."""

    inlets: Sequence[int]
    outlets: Sequence[int]
    reason: str
    """Why these are the inlets."""


def plumb(device: DrawnDevice, inlets: Sequence[int], outlets: Sequence[int]) -> Plumbing | None:
    """Complete the user's choice of port numbers, or give None if no flow can be made of them."""
    ports = device.ports
    for flag, numbers in (("--inlet", inlets), ("--outlet", outlets)):
        for number in (number for number in numbers if not 1 <= number <= len(ports)):
            raise InputError(f"{flag}: there is no port {number}. Choose one of those above.")
    for number in {*inlets} & {*outlets}:
        raise InputError(f"--outlet: port {number} is in --inlet too. Keep it in one.")
    fed, drained = (sorted({number - 1 for number in each}) for each in (inlets, outlets))
    rest = [k for k, port in enumerate(ports) if not (port.is_dead_end or k in fed or k in drained)]
    fed, reason = (fed, "as given") if fed else _inlets(device, rest, drained)
    drained = drained or [k for k in rest if k not in fed]
    if (inlets or outlets) and not (fed and drained):
        lacking = "--outlet" if fed else "--inlet"
        raise InputError(f"{lacking}: no port is left for it. A flow needs an inlet and an outlet.")
    return Plumbing(fed, drained, reason) if fed and drained else None


def _inlets(device: DrawnDevice, free: list[int], outlets: list[int]) -> tuple[list[int], str]:
    ports, every = device.ports, sorted([*free, *outlets])
    named = [k for k in free if ports[k].role == "inlet"]
    if named and len(named) < len(every):
        return named, "by name"
    able = [k for k in free if ports[k].role != "outlet"]
    if len(able) < 2:
        return able, "the only port that is no outlet"
    if len(every) == 2:
        places = [ports[k].at for k in able]
        axis = int(abs(np.subtract(places[0], places[1])).argmax())
        return [
            min(able, key=lambda k: ports[k].at[axis])
        ], f"the port with the least {'xyz'[axis]}"
    apart = dict(zip(every, _to_nearest_other(device, every), strict=True))
    alone = [k for k in able if apart[k] >= 0.9 * max(apart[k] for k in able)]
    widest = [k for k in alone if ports[k].width >= 0.98 * max(ports[k].width for k in alone)]
    return widest[:1], "the port that is farthest from any other"


def _to_nearest_other(device: DrawnDevice, chosen: Sequence[int]) -> Floats:
    ports = [device.ports[k] for k in chosen]
    if skeleton := device.skeleton:
        return skeleton.to_nearest_other(np.array([skeleton.disc_at(port.spot) for port in ports]))
    return np.array([min(math.dist(a.at, b.at) for b in ports if b is not a) for a in ports])
