"""How the time to import a drawing grows, and whole runs of drawings beside the S-cell's.

Usage: ./run python -m benchmarks.masks [CASE.toml]...      (about three minutes)
"""

import math
import statistics
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import ezdxf
import gdstk

import microfem as mf
from benchmarks.processes import ROOT, measure
from microfem.geometry.layout import plan_body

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


def circles(folder: Path, count: int) -> tuple[Path, int]:
    document, side = ezdxf.new(), side_of(count)
    document.modelspace().add_lwpolyline(chamber(side), close=True)
    for centre in centres(side):
        document.modelspace().add_circle(centre, 10)
    document.saveas(folder / "a.dxf")
    return folder / "a.dxf", side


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


def import_seconds(path: Path, side: int) -> float:
    """From the file to a plan with its ports."""
    ports = {"in": (0, PITCH * side / 2), "out": (PITCH / 2, 0)}
    case = mf.Case(
        geometry=mf.File(path=path, unit="um", depth="20 um", inside=("1 um", "1 um")),
        fluid={"name": "water"},
        boundary={
            name: {"at": [1e-6 * x, 1e-6 * y], "pressure": y} for name, (x, y) in ports.items()
        },
    )
    started = time.perf_counter()
    plan_body(case)
    return time.perf_counter() - started


def imports(folder: Path) -> None:
    for draw in (circles, loose_lines, overlapping_boxes):
        import_seconds(*draw(folder, 100))
        seconds = [import_seconds(*draw(folder, count)) for count in COUNTS]
        power = math.log(seconds[-1] / seconds[0], COUNTS[-1] / COUNTS[0])
        times = ", ".join(f"{n:,} in {s:.2f} s" for n, s in zip(COUNTS, seconds, strict=True))
        print(f"{draw.__name__}: {times}. That is the power {power:.2f}.", flush=True)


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
