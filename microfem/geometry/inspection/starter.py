"""All that a starter case decides for the chosen device."""

import math
from dataclasses import dataclass

from microfem.errors import InputError
from microfem.geometry.inspection.drive import Drive, creeping_drive
from microfem.geometry.inspection.findings import DrawnDevice, Survey
from microfem.geometry.inspection.plumbing import Plumbing, plumb
from microfem.geometry.layout import DEPTH_RATIOS


@dataclass(frozen=True)
class Starter:
    survey: Survey
    device: DrawnDevice
    plumbing: Plumbing | None
    drive: Drive | None
    """The drive, unless the depth or a port is still to be filled in."""


def starter_for(survey: Survey) -> Starter:
    request, device, scale = survey.request, survey.chosen, survey.scale
    assert device
    is_solid = len(device.size) == 3
    if is_solid and request.depth:
        raise InputError("--depth: the solid has its own depth. Leave this out.")
    for depth in (depth for depth in request.depths if depth < math.inf):
        if not DEPTH_RATIOS[0] <= depth / (scale.metres * device.width) <= DEPTH_RATIOS[1]:
            raise InputError(
                f"--depth: {scale.length(depth / scale.metres)} is out of all proportion to a plan "
                f"about {scale.length(device.width)} wide. Check it, and --unit."
            )
    plumbing = plumb(device, request.inlets, request.outlets)
    if not (plumbing and (is_solid or request.depth)):
        return Starter(survey, device, plumbing, None)
    least = min(request.depths, default=device.least_depth and scale.metres * device.least_depth)
    return Starter(survey, device, plumbing, creeping_drive(device, plumbing, scale.metres, least))
