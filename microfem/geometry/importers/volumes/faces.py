"""Naming the faces of a solid, and measuring its ports."""

import math

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask
from microfem.case.boundary import WALL
from microfem.case.device import Device
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.volumes.groups import (
    doubled,
    matched,
    stray_warnings,
    unused_warnings,
    wider_wall,
)
from microfem.geometry.importers.volumes.parts import Group
from microfem.geometry.importers.volumes.skin import Skin
from microfem.geometry.names import check_names
from microfem.geometry.openings import Opening, Parabolas, WallDistance
from microfem.geometry.scale import Scale


def named_facets(
    device: Device, skin: Skin, members: dict[Group, Ints], scale: Scale
) -> tuple[tuple[str, ...], Ints, list[Diagnostic]]:
    """Name the facets, and return the names, each facet's index into them, and any warnings.

    `members` are each group's facets, with -1 for a triangle that is not on the boundary.
    """
    groups, names = matched(device, members), tuple(dict.fromkeys([WALL, *device.boundaries]))
    tags, warnings = np.zeros(len(skin.facets), dtype=int), list[Diagnostic]()
    for tag, name in enumerate(names[1:], 1):
        if at := device.boundaries[name].at:
            side, ambiguities = _side_at(name, np.divide(at, scale.metres), skin, scale)
            warnings += ambiguities
            chosen: Ints = np.flatnonzero(side)
        elif len(chosen := members[groups[name]]) == 0 or (chosen < 0).any():
            raise InputError(
                f"boundary.{name}: group {groups[name]} does not lie on the fluid's boundary."
            )
        if tags[chosen].any():
            raise doubled(name, names[tags[chosen].max()])
        tags[chosen] = tag
    check_names(device, [names[tag] for tag in np.unique(tags)], can_place=False, ends=names[1:])
    if WALL in groups and not np.isin(np.flatnonzero(tags == 0), members[groups[WALL]]).all():
        warnings.append(wider_wall(groups[WALL]))
    warnings += stray_warnings([group for group, own in members.items() if (own < 0).any()])
    idle = {g: own for g, own in members.items() if (own >= 0).all() and not tags[own].any()}
    areas = {group: float(skin.areas[own].sum()) for group, own in idle.items()}
    return names, tags, [*warnings, *unused_warnings(areas, float(skin.areas.sum()))]


def _side_at(name: str, point: Floats, skin: Skin, scale: Scale) -> tuple[Mask, list[Diagnostic]]:
    distances = skin.distances(point)
    side, miss = skin.sides == skin.sides[distances.argmin()], float(distances.min())
    breadth, key = math.sqrt(skin.areas[side].sum()), f"boundary.{name}.at"
    nearest = scale.place(*skin.samples[0][distances.argmin()].mean(axis=0))
    if miss > breadth:
        raise InputError(
            f"{key}: {scale.place(*point)} lies outside the fluid, which is {scale.length(miss)} "
            f"away near {nearest}. Move it, and check its unit."
        )
    if (distances[~side] < miss + 1e-6 * breadth).any():
        raise InputError(f"{key}: is as near to one side as another. Give the middle of the side.")
    template = "Check '{name}'. Its side lies {miss:3 in m} away, near {place}."
    far = Diagnostic("distant_side", template, name=name, miss=miss * scale.metres, place=nearest)
    return np.asarray(side), [far] if miss > breadth / 4 else []


def opening_of(skin: Skin, chosen: Mask, scale: Scale) -> Opening:
    places, areas = (each[chosen].reshape(-1, 3) for each in skin.samples)
    sizes, rim = np.linalg.norm(areas, axis=1) * scale.metres**2, skin.rim(chosen) * scale.metres
    area, centre = float(sizes.sum()), np.average(places, axis=0, weights=sizes) * scale.metres
    wetted = float(np.linalg.norm(np.diff(rim, axis=1), axis=2).sum())
    diameter = 4 * area / wetted if wetted else math.sqrt(area)
    inward = -areas.sum(axis=0) * scale.metres**2 / area
    if np.linalg.norm(inward) < 1 - 1e-6:
        return Opening(area, diameter, centre)
    axes = np.linalg.svd(inward[None])[2][1:]
    edge = shapely.multilinestrings(rim @ axes.T)
    box = shapely.oriented_envelope(edge)
    if math.isclose(box.area, area, rel_tol=1e-4):
        halves = np.diff(shapely.get_coordinates(box)[:3], axis=0) @ axes / 2
        bubble = Parabolas.on_rectangle(centre, halves, [(False, False)] * 2)
        long, short = sorted(2 * np.linalg.norm(halves, axis=1), reverse=True)
        return Opening(area, diameter, centre, inward, bubble, (long, short))
    if math.isclose(math.pi * diameter**2 / 4, area, rel_tol=1e-3):
        return Opening(area, diameter, centre, inward, Parabolas(centre, 2 * axes / diameter, True))
    return Opening(area, diameter, centre, inward, WallDistance(edge, axes))
