"""Small drawings in micrometres, and the cases that read them."""

from contextlib import contextmanager

import ezdxf
import gdstk
import pytest

import microfem as mf
from microfem.geometry.building import build_body
from tests.commands import write

BAR = [(0, 0), (1000, 0), (1000, 100), (0, 100)]
ENDS = {"in": {"at": [0, 50]}, "out": {"at": [1000, 50]}}
WITH_UNITS = {"in": {"at": [0, "50 um"]}, "out": {"at": ["1 mm", "50 um"]}}
CASE = """\
[geometry]
kind = "file"

[fluid]
viscosity = "1 mPa s"
density = "1000 kg/m^3"
"""


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


@contextmanager
def dxf(name="a.dxf", units=13, **options):
    document = ezdxf.new(units=units)
    yield document.modelspace()
    document.saveas(name, **options)


def outline(space, points, layer="0"):
    return space.add_lwpolyline(points, "xyb", close=True, dxfattribs={"layer": layer})


@contextmanager
def gds(name="a.gds"):
    library = gdstk.Library()
    yield library
    (library.write_gds if name.endswith("gds") else library.write_oas)(name)


def svg(body, attributes="", before=""):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return write(f"{before}<svg {spaces} {attributes}>{body}</svg>", "a.svg")


def file_case(path="a.dxf", ports=ENDS, settings=None, **geometry):
    """The first port is pumped and the rest are open. A key that is None is left out."""
    keys = {"path": path, "unit": "um", "depth": "50 um", **geometry}
    tables = {f"geometry.{key}": value for key, value in keys.items() if value is not None}
    for k, (name, port) in enumerate(ports.items()):
        tables[f"boundary.{name}"] = port | ({"pressure": 0} if k else {"flow_rate": "0.01 uL/min"})
    return mf.load(write(CASE), tables | (settings or {}))


def body(*arguments, **geometry):
    return build_body(file_case(*arguments, **geometry).device, "layered")


def area(*arguments, **geometry):
    return 1e12 * body(*arguments, **geometry).plan_area


def refusal(*arguments, **geometry):
    with pytest.raises(mf.InputError) as caught:
        body(*arguments, **geometry)
    return str(caught.value)


def mended(found, words):
    """The size and the place of each such repair."""
    return [(1e6 * r.size, 1e6 * r.place) for r in found.repairs if words in r.what]
