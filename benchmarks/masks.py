"""How the time to import a drawing grows, and whole runs of drawings beside the S-cell's.

Usage: ./run python -m benchmarks.masks [CASE.toml]...      (about five minutes)
"""

import math
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import Any

import ezdxf
import gdstk

import microfem as mf
from benchmarks.processes import ROOT, measure
from microfem.geometry.building import build_body

COUNTS = 1_000, 10_000, 100_000
PITCH = 30
"""Micrometres."""


def side_of(pillars: float) -> int:
    return round(math.sqrt(pillars))


def centres(side: int) -> list[tuple[int, int]]:
    return [(PITCH * i, PITCH * j) for i in range(1, side + 1) for j in range(1, side + 1)]


def square(x: float, y: float, half: float) -> list[tuple[float, float]]:
    return [(x - half, y - half), (x + half, y - half), (x + half, y + half), (x - half, y + half)]


def chamber(side: int) -> list[tuple[float, float]]:
    return square(*[PITCH * (side + 1) / 2] * 3)


def regular(corners: int, x: float = 0, y: float = 0) -> list[tuple[float, float]]:
    angles = [2 * math.pi * k / corners for k in range(corners)]
    return [(x + 10 * math.cos(angle), y + 10 * math.sin(angle)) for angle in angles]


@contextmanager
def dxf_chamber(folder: Path, side: int) -> Iterator[Any]:
    document = ezdxf.new()
    document.modelspace().add_lwpolyline(chamber(side), close=True)
    document.blocks.new("pillar").add_circle((0, 0), 10)
    yield document.modelspace()
    document.saveas(folder / "a.dxf")


def circles(folder: Path, count: int) -> tuple[Path, int]:
    with dxf_chamber(folder, side := side_of(count)) as space:
        for centre in centres(side):
            space.add_circle(centre, 10)
    return folder / "a.dxf", side


def triangles(folder: Path, count: int, corners: int = 3) -> tuple[Path, int]:
    with dxf_chamber(folder, side := side_of(count)) as space:
        for centre in centres(side):
            space.add_lwpolyline(regular(corners, *centre), close=True)
    return folder / "a.dxf", side


def faceted_circles(folder: Path, count: int) -> tuple[Path, int]:
    return triangles(folder, count, 32)


def random_circles(folder: Path, count: int) -> tuple[Path, int]:
    random = Random(0)
    with dxf_chamber(folder, side := side_of(count)) as space:
        for x, y in centres(side):
            space.add_circle(
                (x + random.uniform(-3, 3), y + random.uniform(-3, 3)), random.uniform(6, 11)
            )
    return folder / "a.dxf", side


def bulged_polylines(folder: Path, count: int) -> tuple[Path, int]:
    with dxf_chamber(folder, side := side_of(count)) as space:
        for centre in centres(side):
            space.add_lwpolyline([(*each, 0.2) for each in regular(3, *centre)], "xyb", close=True)
    return folder / "a.dxf", side


def overlapping_circles(folder: Path, count: int) -> tuple[Path, int]:
    """Each pillar is two circles."""
    with dxf_chamber(folder, side := side_of(count / 2)) as space:
        for x, y in centres(side):
            space.add_circle((x - 4, y), 6)
            space.add_circle((x + 4, y), 6)
    return folder / "a.dxf", side


def inserts(folder: Path, count: int) -> tuple[Path, int]:
    with dxf_chamber(folder, side := side_of(count)) as space:
        for centre in centres(side):
            space.add_blockref("pillar", centre)
    return folder / "a.dxf", side


def insert_grid(folder: Path, count: int) -> tuple[Path, int]:
    with dxf_chamber(folder, side := side_of(count)) as space:
        space.add_blockref("pillar", (PITCH, PITCH)).grid((side, side), (PITCH, PITCH))
    return folder / "a.dxf", side


@contextmanager
def gds_chamber(folder: Path, side: int) -> Iterator[tuple[Any, Any]]:
    """Yield the top cell, and a pillar's. The pillars are on a layer that is subtracted."""
    library = gdstk.Library()
    pillar = gdstk.Cell("pillar").add(gdstk.Polygon(regular(32), layer=1))
    top = library.new_cell("top").add(gdstk.Polygon(chamber(side)))
    yield top, pillar
    library.add(*top.dependencies(True)).write_gds(folder / "pillars.gds")


def gds_array(folder: Path, count: int) -> tuple[Path, int]:
    with gds_chamber(folder, side := side_of(count)) as (top, pillar):
        grid = {"columns": side, "rows": side, "spacing": (PITCH, PITCH)}
        top.add(gdstk.Reference(pillar, (PITCH, PITCH), **grid))
    return folder / "pillars.gds", side


def gds_references(folder: Path, count: int) -> tuple[Path, int]:
    with gds_chamber(folder, side := side_of(count)) as (top, pillar):
        top.add(*(gdstk.Reference(pillar, centre) for centre in centres(side)))
    return folder / "pillars.gds", side


def gds_polygons(folder: Path, count: int) -> tuple[Path, int]:
    with gds_chamber(folder, side := side_of(count)) as (top, _):
        top.add(*(gdstk.Polygon(regular(32, *centre), layer=1) for centre in centres(side)))
    return folder / "pillars.gds", side


def svg_circles(folder: Path, count: int, element: str = "") -> tuple[Path, int]:
    side, element = side_of(count), element or '<circle cx="{}" cy="{}" r="10"/>'
    pillars = "".join(element.format(*centre) for centre in centres(side))
    size = PITCH * (side + 1)
    (folder / "a.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg"><defs><circle id="c" r="10"/></defs>'
        f'<rect width="{size}" height="{size}"/><g fill="white">{pillars}</g></svg>'
    )
    return folder / "a.svg", side


def svg_uses(folder: Path, count: int) -> tuple[Path, int]:
    return svg_circles(folder, count, '<use href="#c" x="{}" y="{}"/>')


def svg_paths(folder: Path, count: int) -> tuple[Path, int]:
    return svg_circles(folder, count, '<path d="m{} {}c0-9 9-9 9 0l-4 9z"/>')


def loose_lines(folder: Path, count: int) -> tuple[Path, int]:
    document, side = ezdxf.new(), side_of(count / 4)
    for corners in (chamber(side), *(square(x, y, 10) for x, y in centres(side))):
        for start, end in pairwise([*corners, corners[0]]):
            document.modelspace().add_line(start, end)
    document.saveas(folder / "a.dxf")
    return folder / "a.dxf", side


def overlapping_boxes(folder: Path, count: int) -> tuple[Path, int]:
    """A lattice of channels."""
    library, side = gdstk.Library(), side_of(count / 2)
    cell = library.new_cell("top").add(gdstk.rectangle((0, 0), (PITCH, PITCH * (side + 1))))
    for x, y in centres(side):
        cell.add(gdstk.rectangle((x - 5, y - 5), (x + PITCH + 5, y + 5)))
        cell.add(gdstk.rectangle((x - 5, y - 5), (x + 5, y + PITCH + 5)))
    library.write_gds(folder / "a.gds")
    return folder / "a.gds", side


DRAWINGS = (
    *(circles, random_circles, triangles, bulged_polylines, faceted_circles, inserts, insert_grid),
    *(loose_lines, overlapping_circles, gds_array, gds_references, gds_polygons, overlapping_boxes),
    *(svg_circles, svg_paths, svg_uses),
)


def import_seconds(path: Path, side: int) -> float:
    """The processor's time from the file to a plan with its ports."""
    cut = {"subtract": "1/0"} if path.stem == "pillars" else {}
    ports = {"in": (0, PITCH * side / 2), "out": (PITCH / 2, 0)}
    case = mf.Case(
        geometry=mf.File(path=path, unit="um", depth="20 um", inside=("1 um", "1 um"), **cut),
        fluid={"name": "water"},
        boundary={
            name: {"at": [1e-6 * x, 1e-6 * y], "pressure": y} for name, (x, y) in ports.items()
        },
    )
    started = time.process_time()
    build_body(case.device, "layered")
    return time.process_time() - started


def imports(folder: Path) -> None:
    for draw in DRAWINGS:
        import_seconds(*draw(folder, 100))
        seconds = [import_seconds(*draw(folder, count)) for count in COUNTS]
        power = math.log(seconds[-1] / seconds[0], COUNTS[-1] / COUNTS[0])
        times = ", ".join(f"{n:,} in {s:.2f} s" for n, s in zip(COUNTS, seconds, strict=True))
        print(f"{draw.__name__}: {times}. That is the power {power:.2f}.", flush=True)


def pillar_arrays() -> None:
    """The built-in array, whose shifted rows are cut by the walls, with a probe among them."""
    for side in (100, 316, 499):
        shape = mf.PillarArray(
            depth="20 um",
            diameter="20 um",
            pitch="30 um",
            rows=side,
            columns=side,
            arrangement="shifted",
            shift=0.1,
        )
        case = mf.Case(
            geometry=shape,
            fluid={"name": "water"},
            boundary={"inlet": {"pressure": 1}, "outlet": {"pressure": 0}},
            probe={"middle": {"center": ["1 mm", 0], "size": ["0.1 mm", "0.1 mm"]}},
        )
        started = time.process_time()
        chip = build_body(case.device, "layered").chip
        _ = chip.size, chip.plan.faces()
        print(f"pillar_array: {side**2:,} in {time.process_time() - started:.2f} s.", flush=True)


def beside_the_s_cell(folder: Path, case: str) -> None:
    cases = ROOT / "studies" / "s_cell.toml", case
    runs = [
        [
            measure(ROOT / "run", "microfem", "run", each, "--out", folder, "--no-report").seconds
            for each in cases
        ]
        for _ in range(6)
    ]
    cell, own = map(statistics.median, zip(*runs[1:], strict=True))
    print(f"{case}: {own:.2f} s. S-cell: {cell:.2f} s. That is {own / cell:.1f} times as long.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for given in sys.argv[1:]:
            beside_the_s_cell(Path(scratch), given)
        imports(Path(scratch))
    pillar_arrays()
