"""What the report shows of a plan of several depths: its floors and lids, and cuts through it."""

from collections.abc import Iterator
from dataclasses import replace

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from microfem.arrays import Floats, Mask
from microfem.output.maps.sheets import Cut, Maps, Triangulation
from microfem.output.report.colours import Colours
from microfem.output.report.lettering import typeset
from microfem.output.report.maps import Map, MapLayout
from microfem.units.display import lab_text

CAPS = {"shear": "floor", "lid_shear": "lid"}
"""The surface that each shear acts on."""
_EDGE = 0.1
"""The share of the depth within which shear beside a step is left out of the colour scale."""
_FAMILIES = ("Greys", "Blues", "Oranges", "Purples")
"""The colours for the chip's own depth, and for another floor, another lid, and both."""
_MOST_SWATCHES = 12


def shear_colours(sheet: Triangulation, key: str, title: str) -> Colours:
    """Span the shear on the floor or the lid, but for that on the edges of its steps."""
    values, areas = sheet.values[key][sheet.triangles], abs(sheet.signed_areas)
    is_clear = ~_is_at_edge(sheet, CAPS[key])[sheet.triangles].any(axis=1)
    is_clear |= not is_clear.any()
    colours = Colours.spanning("shear", title, "Pa", values[is_clear], areas[is_clear])
    is_over = bool(values.max() > 1.05 * colours.high * colours.size)
    return replace(colours, clipped=(colours.clipped[0], is_over))


def _is_at_edge(sheet: Triangulation, cap: str) -> Mask:
    from scipy.spatial import KDTree

    reach = _EDGE * (sheet.values["lid"] - sheet.values["floor"])
    edges = KDTree(sheet.points[np.unique(sheet.steps_in(cap))])
    return np.asarray(edges.query(sheet.points, distance_upper_bound=reach.max())[0] < reach)


def depth_map(layout: MapLayout, usual: Floats, lines: dict[str, Floats]) -> Map:
    """Colour each pair of floor and lid by how it differs from the chip's `usual` pair."""
    sheet = layout.sheet
    pairs, kinds = np.unique(sheet.values["floor"] + 1j * sheet.values["lid"], return_inverse=True)
    spans = np.column_stack([pairs.real, pairs.imag])
    shifts = np.where(abs(spans - usual) > 1e-6 * np.ptp(usual), spans - usual, 0)
    depths, families = np.ptp(spans, axis=1), (shifts != 0) @ [1, 2]
    shades, order = [], np.lexsort((depths, families))
    for depth, family in zip(depths, families, strict=True):
        kin = depths[families == family]
        share = (np.sum(kin < depth) + 0.5) / len(kin) if family else 0
        shades.append(to_hex(matplotlib.colormaps[_FAMILIES[family]](0.18 + 0.7 * share)))
    listed = order[np.unique(np.linspace(0, len(order) - 1, _MOST_SWATCHES).round().astype(int))]
    caption = "Blue marks another floor, orange another lid and purple both; darker is deeper."
    if len(listed) < len(order):
        caption += f" The key has {len(listed)} of the {len(order)} depths."
    return Map(
        "depth",
        "Depth",
        layout,
        None,
        None,
        caption + (" Each red line is a cut below." if lines else ""),
        marks=list(lines.values()),
        labels=[(name, ends[ends[:, 1].argmax()]) for name, ends in lines.items()],
        fills=(kinds, shades),
        swatches=[(shades[k], _described(depths[k], shifts[k])) for k in listed],
    )


def _described(depth: float, shifts: Floats) -> str:
    changes = [
        f"{cap} {_length(abs(shift))} {'higher' if shift > 0 else 'lower'}"
        for cap, shift in zip(("floor", "lid"), shifts, strict=True)
        if shift
    ]
    return ", ".join([f"{_length(depth)} deep", *changes])


def _length(metres: float) -> str:
    return typeset(lab_text(float(f"{metres:.4g}"), "m"))


def lettered(maps: Maps) -> Iterator[tuple[str, Cut]]:
    """Give each cut its letter. A close-up has that of the cut before it."""
    counts = np.cumsum([not cut.is_close_up for cut in maps.cuts], dtype=int)
    return ((chr(ord("A") + k - 1), cut) for k, cut in zip(counts, maps.cuts, strict=True))


def cut_map(letter: str, cut: Cut) -> Map:
    name, title = "cut" if letter == "A" else f"cut_{letter.lower()}", f"Cut {letter}"
    moves = abs(cut.ends[1] - cut.ends[0]) > 1e-9 * np.ptp(cut.sheet.points[:, 0])
    if moves.all():
        first, last = (f"({_length(x)}, {_length(y)})" for x, y in cut.ends)
        axis, place = "s", f"from {first} to {last}"
    else:
        along = int(moves.argmax())
        axis, place = "xy"[along], f"at {'yx'[along]} = {_length(cut.ends[0, 1 - along])}"
    caption = f"Speed on an upright cut {place}."
    if len(cut.arrows):
        caption += " Arrows give the direction of the flow, and are short where it leaves the cut."
    elif cut.sheet.values["speed"].any():
        caption += " The flow is square to the cut."
    if cut.is_close_up:
        name, title, caption = f"{name}_gap", f"{title}: the gap", "A close-up of the step."
    layout = MapLayout(cut.sheet, cut.sheet.rim, (axis, "z"), 0.8, not cut.is_close_up)
    colours = Colours.spanning("speed", "Speed", "m/s", cut.sheet.values["speed"])
    return Map(name, title, layout, "speed", colours, caption, arrows=cut.arrows)
