"""Taking the plain entities out of a large DXF text, since ezdxf is slow to read so many.

Entities of one kind that differ only in their geometry are a series. The first stays in the text,
where ezdxf finds its layer, its block and whether it is shown. The rest are read here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points, count_off
from microfem.geometry.importers.drawings.copies import groups_of
from microfem.geometry.importers.drawings.dxf.curves import arc_between
from microfem.geometry.importers.drawings.dxf.tags import Tags
from microfem.geometry.importers.drawings.sheet import Curve

SHORTEST_TEXT = 50_000
"""The bytes below which a text is left whole."""
_FEWEST = 8
_FIRST_HANDLE = 0xFEED << 32

_IGNORED = [0, 5, 6, 39, 48, 62, 100, 347, 370, 390, 420, 430, 440, 999]
"""The codes of handles and of looks."""
_SHARED = [8, 60, 67, 330, 410]
"""The codes that a series has in common: its layer, its owner, and where it is shown."""
_USUAL = {210: 0, 220: 0, 230: 1}
"""The values that a plain entity has, if it states them: it is not mirrored or tilted."""


@dataclass(frozen=True)
class _Kind:
    own: tuple[int, ...]
    """The codes that it may have and that are its own."""
    needed: tuple[int, ...]
    """Those that it must have, exactly once."""
    zeros: tuple[int, ...] = ()
    shared: tuple[int, ...] = ()


_KINDS = {
    b"CIRCLE": _Kind((30,), (10, 20, 40)),
    b"ARC": _Kind((30,), (10, 20, 40, 50, 51)),
    b"LINE": _Kind((66,), (10, 20, 11, 21), zeros=(30, 31)),
    b"LWPOLYLINE": _Kind((10, 20, 38, 42, 70, 90, 91), (), zeros=(40, 41, 43)),
    b"POLYLINE": _Kind((10, 20, 30, 66, 70), (), zeros=(40, 41, 71, 72, 73, 74, 75)),
    b"VERTEX": _Kind((30, 42, 50, 91), (10, 20), zeros=(40, 41, 70)),
    b"SEQEND": _Kind((), ()),
    b"INSERT": _Kind((30,), (10, 20), zeros=(66,), shared=(2, 41, 42, 43, 44, 45, 50, 70, 71)),
}


@dataclass(frozen=True)
class EntitySeries:
    """The entities that follow the first of a series."""

    curves: list[Curve]
    shifts: Points
    """For inserts, which have no curves, the shift from the first to each."""

    @cached_property
    def vertices(self) -> int:
        return sum(len(curve.points) for curve in self.curves)


def without_series(text: bytes) -> tuple[bytes, dict[str, EntitySeries]]:
    """Shorten the text, and give each series by the handle of the entity that stands for it."""
    if len(text) < SHORTEST_TEXT:
        return text, {}
    try:
        return _Entities(Tags.of(text)).shortened()
    except ValueError:
        # What is odd is left to ezdxf, which mends it or says what is wrong.
        return text, {}


class _Entities:
    """All the records of a text. Each runs from a tag with code 0 to the next."""

    def __init__(self, tags: Tags) -> None:
        self._tags, self._heads = tags, np.flatnonzero(tags.codes == 0)
        if not len(self._heads) or tags.codes.min() < 0:
            raise ValueError("There is no record.")
        self._kinds, self._stops = (
            tags.words(self._heads),
            np.append(self._heads[1:], len(tags.codes)),
        )
        self._owners = np.cumsum(tags.codes == 0, dtype=np.int32) - 1
        self._present = np.bincount(tags.codes, minlength=1000) > 0
        self._found: dict[int, Ints] = {}

    def shortened(self) -> tuple[bytes, dict[str, EntitySeries]]:
        tags, (plain, spans) = self._tags, self._whole(self._plain())
        found, edits = dict[str, EntitySeries](), list[tuple[int, int, bytes]]()
        stays = np.ones(len(plain), dtype=bool)
        entities = np.flatnonzero(plain)
        for own in groups_of(self._labels(entities)):
            if len(own) >= _FEWEST:
                members, handle = entities[own], f"{_FIRST_HANDLE + len(found):X}"
                found[handle] = self._series(members, spans[members])
                rest, places = count_off(spans[members[1:]])
                stays[members[1:][rest] + places] = False
                edits.append(self._naming(members[0], handle))
        for first, last in np.flatnonzero(np.diff(stays, prepend=True, append=True)).reshape(-1, 2):
            edits.append((self._heads[first], self._stops[last - 1], b""))
        parts, reached = [], 0
        for first, last, new in sorted(edits):
            parts += [tags.text[reached : tags.start(first)], new]
            reached = tags.start(last)
        return b"".join([*parts, tags.text[reached:].rstrip(b" ")]), found

    def _naming(self, entity: int, handle: str) -> tuple[int, int, bytes]:
        """Make the edit, from one tag to another, that gives the entity this handle."""
        head, text = self._heads[entity], f"5\n{handle}\n".encode()
        for place in np.flatnonzero(self._tags.codes[head : self._stops[entity]] == 5):
            return head + place, head + place + 1, text
        return head + 1, head + 1, text

    def _with(self, code: int, entities: Mask | None = None) -> Ints:
        """Find the tags that have this code, in any record or in those marked."""
        if not self._present[code]:
            return np.zeros(0, dtype=int)
        if code not in self._found:
            self._found[code] = np.flatnonzero(self._tags.codes[self._heads[0] :] == code)
            self._found[code] += self._heads[0]
        found = self._found[code]
        return found if entities is None else np.asarray(found[entities[self._owners[found]]])

    def _plain(self) -> Mask:
        """Mark the records that have nothing but what is understood here."""
        tags, numbers = self._tags, np.zeros(len(self._heads), dtype=np.int8)
        allowed = np.zeros((len(_KINDS) + 1, len(self._present)), dtype=bool)
        odd = []
        for number, (name, kind) in enumerate(_KINDS.items(), 1):
            if not (own := self._kinds == name).any():
                continue
            usual = _USUAL | dict.fromkeys(kind.zeros, 0)
            numbers[own], allowed[number, 1000:] = number, True
            allowed[
                number, [*_IGNORED, *_SHARED, *usual, *kind.own, *kind.needed, *kind.shared]
            ] = True
            for code, value in usual.items():
                stated = self._with(code, own)
                odd.append(self._owners[stated[tags.numbers(stated) != value]])
            for code in kind.needed:
                counts = np.bincount(self._owners[self._with(code)], minlength=len(own))
                odd.append(np.flatnonzero(own & (counts != 1)))
        plain = np.logical_and.reduceat(allowed[numbers[self._owners], tags.codes], self._heads)
        for entities in (*odd, self._grouped()):
            plain[entities] = False
        return np.asarray(plain)

    def _grouped(self) -> Ints:
        """Find the records that a group lists, since its name may be a port's."""
        if not len(listed := self._with(340, self._kinds == b"GROUP")):
            return listed
        handles = self._with(5)
        return self._owners[handles[np.isin(self._tags.words(handles), self._tags.words(listed))]]

    def _whole(self, plain: Mask) -> tuple[Mask, Ints]:
        """Mark the plain entities, and count their records. A polyline includes its vertices."""
        kinds, spans = self._kinds, np.ones(len(plain), dtype=int)
        is_vertex, is_end = kinds == b"VERTEX", kinds == b"SEQEND"
        whole = plain & ~is_vertex & ~is_end
        firsts = np.flatnonzero(whole & (kinds == b"POLYLINE"))
        breaks = np.append(np.flatnonzero(~(is_vertex & plain)), len(plain) - 1)
        lasts = breaks[np.minimum(np.searchsorted(breaks, firsts, "right"), len(breaks) - 1)]
        spans[firsts] = lasts + 1 - firsts
        is_flat = np.isin(self._column(70, firsts), (0, 1, 128, 129))
        whole[firsts] = is_end[lasts] & (lasts - firsts > 2) & is_flat
        # A light polyline has two or more x, each with its y next, and then any bulge.
        codes, is_light = np.append(self._tags.codes, 0), kinds == b"LWPOLYLINE"
        xs, ys, bulges = (self._with(code, is_light) for code in (10, 20, 42))
        whole &= ~is_light | (np.bincount(self._owners[xs], minlength=len(plain)) > 1)
        for strays in (xs[codes[xs + 1] != 20], ys[codes[ys - 1] != 10]):
            whole[self._owners[strays]] = False
        whole[self._owners[bulges[~np.isin(codes[bulges - 1], (20, 41))]]] = False
        return whole, spans

    def _labels(self, members: Ints) -> Ints:
        """Number the `members` so that those of one series share a number."""
        kinds = self._kinds
        blocks = np.cumsum(np.isin(kinds, (b"SECTION", b"ENDSEC", b"BLOCK", b"ENDBLK")))
        labels = blocks[members] * len(_KINDS) + np.unique(kinds[members], return_inverse=True)[1]
        chosen = np.zeros(len(kinds), dtype=bool)
        chosen[members] = True
        inserts = chosen & (kinds == b"INSERT")
        for codes, entities in ((_SHARED, chosen), (_KINDS[b"INSERT"].shared, inserts)):
            for stated in (self._with(code, entities) for code in codes):
                if len(stated):
                    words, values = self._tags.words(stated), np.zeros(len(kinds), dtype=int)
                    values[self._owners[stated]] = 1 + np.unique(words, return_inverse=True)[1]
                    labels = labels * (len(stated) + 1) + values[members]
                    labels = np.unique(labels, return_inverse=True)[1]
        return np.asarray(labels)

    def _within(self, code: int, entities: Ints) -> tuple[Ints, Ints]:
        """Find the entities' tags that have this code, and the index of the entity of each."""
        found = self._with(code)
        firsts, lasts = (np.searchsorted(found, e[entities]) for e in (self._heads, self._stops))
        owners, places = count_off(lasts - firsts)
        return found[firsts[owners] + places], owners

    def _column(self, code: int, entities: Ints) -> Floats:
        """Read one number of each entity. It is zero where it is not stated."""
        (found, owners), values = self._within(code, entities), np.zeros(len(entities))
        values[owners] = self._tags.numbers(found)
        return values

    def _points(self, code: int, entities: Ints) -> Points:
        return _finite(self._column(code, entities)) + 1j * _finite(
            self._column(code + 10, entities)
        )

    def _series(self, members: Ints, spans: Ints) -> EntitySeries:
        kind, rest, no_shifts = self._kinds[members[0]], members[1:], np.zeros(0, dtype=complex)
        if kind == b"INSERT":
            places = self._points(10, members)
            return EntitySeries([], places[1:] - places[0])
        if kind.endswith(b"POLYLINE"):
            return EntitySeries(self._polylines(rest, spans[1:]), no_shifts)
        points = self._points(10, rest)
        if kind == b"LINE":
            ends, straight = np.column_stack([points, self._points(11, rest)]), np.zeros(1)
            return EntitySeries([Curve(pair, straight) for pair in ends], no_shifts)
        radii = abs(_finite(self._column(40, rest)))
        if kind == b"CIRCLE":
            return EntitySeries(Curve.circles(points, radii), no_shifts)
        columns = points, radii, _finite(self._column(50, rest)), _finite(self._column(51, rest))
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return EntitySeries([arc_between(*row) for row in rows], no_shifts)

    def _polylines(self, entities: Ints, spans: Ints) -> list[Curve]:
        if self._kinds[entities[0]] == b"POLYLINE":
            owners, places = count_off(spans - 2)
            vertices = entities[owners] + 1 + places
            points, bulges = self._points(10, vertices), self._column(42, vertices)
        else:
            (xs, owners), (stated, _) = self._within(10, entities), self._within(42, entities)
            points = _finite(self._tags.numbers(xs)) + 1j * _finite(self._tags.numbers(xs + 1))
            bulges = np.zeros(len(xs))
            bulges[np.searchsorted(xs, stated) - 1] = self._tags.numbers(stated)
        closed = _finite(self._column(70, entities)) % 2 == 1
        return Curve.many(points, 4 * np.arctan(_finite(bulges)), np.bincount(owners), closed)


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("A number is not finite.")
    return values
