"""Matching a device's boundaries to a file's groups."""

import re
from collections.abc import Collection

from microfem.case.boundary import WALL
from microfem.case.device import Device
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.volumes.parts import Group

_WALL_WORDS = re.compile(r"(?i)wall|side|top|bottom|floor|lid|slip|pillar|obstacle|boundary")


def matched(
    device: Device, groups: Collection[Group], built_in: Collection[str] = ()
) -> dict[str, Group]:
    """Find the group of each boundary that is not placed with `at`.

    The wall, and the names that are `built_in`, need none.
    """
    found: dict[str, Group] = {}
    for name, boundary in device.boundaries.items():
        if boundary.at:
            continue
        wanted = boundary.group or name
        key = f"boundary.{name}.group" if boundary.group else f"boundary.{name}"
        matches = [group for group in groups if group.name == wanted] or [
            g for g in groups if wanted.casefold() in (g.name.casefold(), str(g.number))
        ]
        if len(matches) != 1 and name in (WALL, *built_in) and not boundary.group:
            continue
        if not matches:
            raise InputError(f"{key}: the file has no group '{wanted}'. {_choices(groups)}")
        if len(matches) > 1:
            raise InputError(
                f"{key}: '{wanted}' is doubled in the file, as groups "
                f"{' and '.join(str(group.number) for group in matches)}. Give group = NUMBER."
            )
        for other in (other for other, group in found.items() if group == matches[0]):
            if WALL not in (name, other):
                raise doubled(name, other)
        found[name] = matches[0]
    return found


def _choices(groups: Collection[Group]) -> str:
    if not groups:
        return "It has none, so place this boundary with at = [x, y, z]."
    listed = [f"{g.number} ({g.name})" if g.name else str(g.number) for g in groups]
    return (
        f"Its groups are: {', '.join(listed[:30])}. Give one with group = ..., or place this "
        "boundary with at = [x, y, z]."
    )


def doubled(name: str, other: str) -> InputError:
    return InputError(
        f"boundary.{name}: has faces that are in '{other}' too. A face may be in only one of the "
        "case's boundaries: mend the doubled groups, or choose another."
    )


def may_be_port(group: Group, share: float) -> bool:
    """Tell whether a group may be a port, by its name and its `share` of the boundary."""
    return 0 < share < 0.1 and not _WALL_WORDS.search(group.name)


def unused_warnings(sizes: dict[Group, float], whole: float) -> list[Diagnostic]:
    """Warn of unused groups that may be ports that the user forgot."""
    idle = [str(group) for group, size in sizes.items() if may_be_port(group, size / whole)]
    template = "These groups are not in [boundary], so they are walls: {groups}."
    return [Diagnostic("unused_groups", template, groups=", ".join(idle[:10]))] if idle else []


def stray_warnings(groups: Collection[Group]) -> list[Diagnostic]:
    """Warn of groups with faces within the fluid, which may be meant for thin walls."""
    template = (
        "These groups have parts that are not on the fluid's boundary, and so are no walls: "
        "{groups}. A wall within the fluid needs a thickness."
    )
    names = ", ".join(map(str, list(groups)[:10]))
    return [Diagnostic("inner_groups", template, groups=names)] if groups else []


def wider_wall(group: Group) -> Diagnostic:
    template = (
        "[boundary.wall] holds for all walls that have no entry of their own, not only for group "
        "{group}. To confine it, give the entry another name, and group = {number}."
    )
    return Diagnostic("wider_wall", template, group=str(group), number=group.number)
