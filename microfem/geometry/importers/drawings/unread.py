"""What a drawing holds that was not read, or was read by a guess, and whether that matters."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import shapely

from microfem.arrays import as_xy
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.drawings.measures import widths
from microfem.geometry.importers.drawings.sheet import Sheet, Unread

_MOST_NAMED = 3


def check_readable(
    sheet: Sheet, layers: Collection[str], fluid: shapely.Polygon | None = None
) -> list[Diagnostic]:
    """Refuse what is unread on the `layers`, unless it lies clear of the `fluid`, and warn of it.

    A guess that may concern the fluid is a warning too.
    """
    own = [each for each in sheet.unreadable if each.layer in layers]
    near = _near(own, fluid)
    for each in near:
        if not each.is_guess:
            raise InputError(
                f"geometry.layers: layer '{each.layer}' has {each.what}, which cannot be read as a "
                f"flat outline. {each.advice}"
            )
    template = "Layer '{layer}' has {what}. {advice}"
    warnings = [
        Diagnostic("guessed_shape", template, layer=each.layer, what=each.what, advice=each.advice)
        for each in _first_of_each_kind(near)
    ]
    if far := [each for each in own if not each.is_guess]:
        template = (
            "{count:,} shape(s) that cannot be read lie clear of the fluid, and are left out. The "
            "first is {what}, on layer '{layer}'."
        )
        first = {"what": far[0].what, "layer": far[0].layer}
        warnings.append(Diagnostic("unreadable_shapes", template, count=len(far), **first))
    return warnings


def first_unread(sheet: Sheet) -> dict[str, str]:
    """Describe the first thing on each layer that cannot be read."""
    found: dict[str, str] = {}
    for each in sheet.unreadable:
        if not each.is_guess:
            found.setdefault(each.layer, each.what)
    return found


def _first_of_each_kind(guesses: Sequence[Unread]) -> list[Unread]:
    """Pick a few that share each advice, so that many of one kind hide no other."""
    kinds = defaultdict[str, list[Unread]](list)
    for each in dict.fromkeys(guesses):
        kinds[each.advice].append(each)
    return [each for own in kinds.values() for each in own[:_MOST_NAMED]]


def _near(unread: Sequence[Unread], fluid: shapely.Polygon | None) -> list[Unread]:
    """Pick those that may lie within the fluid's outer wall, or within its width of that."""
    if fluid is None or not unread:
        return list(unread)
    shapely.prepare(shell := shapely.Polygon(fluid.exterior))
    reach = float(widths(fluid))

    def is_near(each: Unread) -> bool:
        hull = shapely.multipoints(as_xy(each.points)).convex_hull
        return bool(hull.is_empty or shapely.dwithin(shell, hull, reach))

    return list(filter(is_near, unread))
