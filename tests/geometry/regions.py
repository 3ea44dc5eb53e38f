"""Chips of several depths, drawn in micrometres, and what Shapely makes of them."""

from pathlib import Path

import ezdxf
import gdstk
import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.files.loading import CaseFile
from microfem.geometry.building import build_body

ENDS = {"inlet": {"pressure": "1 Pa"}, "outlet": {"pressure": 0}}
CHANNEL = {"kind": "channel", "length": 1000, "width": 100, "depth": 50}


def case_of(geometry, regions=(), boundary=ENDS):
    shape = {**geometry, "unit": "um", "regions": list(regions)}
    tables = {"geometry": shape, "fluid": {"name": "water"}, "boundary": boundary}
    return CaseFile(tables, {}, Path(), []).case()


def body_of(geometry, regions=(), boundary=ENDS):
    return build_body(case_of(geometry, regions, boundary).device, "volume")


def box(left, bottom, right, top, **keys):
    return {"points": [[left, bottom], [right, bottom], [right, top], [left, top]], **keys}


def codes(body):
    return [warning.code for warning in body.warnings]


def area_of(plan, frame):
    """Make a plan into a Shapely area, with arcs as chords of a quarter of a degree."""
    fine = frame.unscale(plan).scaled(1e6).divide_arcs(np.radians(0.25))[0]
    faces = [[as_xy(fine.starts[loop]) for loop in face] for face in fine.faces()]
    return shapely.union_all([shapely.make_valid(shapely.Polygon(f[0], f[1:])) for f in faces])


def shape_of(region):
    if "points" in region:
        first = shapely.Polygon(region["points"])
    else:
        first = shapely.Point(region["center"]).buffer(region["diameter"] / 2, quad_segs=360)
    (columns, rows), steps = region.get("count", (1, 1)), np.diag(region.get("pitch", (0, 0)))
    shifts = [np.array([i, j]) @ steps for i in range(columns) for j in range(rows)]
    return shapely.union_all([shapely.transform(first, shift.__add__) for shift in shifts])


def volume_of(fluid, depth, parts):
    """Add up the volume of a fluid whose `parts` each have an area and a depth; the last holds."""
    volume = 0
    for area, own in reversed(parts):
        volume += own * fluid.intersection(area).area
        fluid = fluid.difference(area)
    return volume + depth * fluid.area


def check_seams(body):
    """Assert that the walls are closed loops, and that seams close round each span."""
    plan, regions = body.chip.plan, body.chip.regions
    seams = regions.seams
    assert np.array_equal(plan.vertices, seams.vertices)
    assert sorted(plan.following) == list(range(len(plan.edges)))
    left, right = regions.beside(seams), regions.beside(seams, -1)
    assert (left != right).any(axis=1).all()
    edges = np.concatenate([plan.edges, seams.edges, seams.edges[:, ::-1]])
    spans = np.concatenate([regions.beside(plan), left, right])
    for span in np.unique(spans, axis=0):
        own = edges[(spans == span).all(axis=1)]
        assert sorted(own[:, 0]) == sorted(own[:, 1])
    assert seams.lengths.min(initial=1) > 1e-7


def drawing(layers, suffix):
    """Write layers of circles (x, y, radius) and boxes (left, bottom, right, top) to a file."""
    path = f"mask.{suffix}"
    {"dxf": _write_dxf, "gds": _write_gds, "svg": _write_svg}[suffix](layers, path)
    return path


def _write_dxf(layers, path):
    document = ezdxf.new(units=13)
    space = document.modelspace()
    for name, shapes in layers.items():
        for shape in shapes:
            if len(shape) == 3:
                space.add_circle(shape[:2], shape[2], {"layer": name})
            else:
                space.add_lwpolyline(box(*shape)["points"], close=True, dxfattribs={"layer": name})
    document.saveas(path)


def _write_gds(layers, path):
    """Number the layers from 1."""
    library = gdstk.Library()
    cell = library.new_cell("top")
    for k, shapes in enumerate(layers.values(), 1):
        for shape in shapes:
            if len(shape) == 3:
                cell.add(gdstk.ellipse(shape[:2], shape[2], layer=k))
            else:
                cell.add(gdstk.rectangle(shape[:2], shape[2:], layer=k))
    library.write_gds(path)


def _write_svg(layers, path):
    def element(s):
        if len(s) == 3:
            return f'<circle cx="{s[0]}" cy="{-s[1]}" r="{s[2]}"/>'
        return f'<rect x="{s[0]}" y="{-s[3]}" width="{s[2] - s[0]}" height="{s[3] - s[1]}"/>'

    groups = (f'<g id="{name}">{"".join(map(element, own))}</g>' for name, own in layers.items())
    page = 'xmlns="http://www.w3.org/2000/svg" width="2mm" height="2mm" viewBox="0 -2000 2000 2000"'
    Path(path).write_text(f"<svg {page}>{''.join(groups)}</svg>")
