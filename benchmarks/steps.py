"""Plans of several depths: whole runs beside the S-cell's, and checks against other models.

Usage: ./run python -m benchmarks.steps [--report] [PART_OF_A_NAME]...
       ./run python -m benchmarks.steps --check [PART_OF_A_NAME]...
The runs are on one core, at the default tolerance. `--check` compares the layered model with the
volume model, and exits 1 if they differ by more than their bars. Each takes about five minutes.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.large import DRIVE
from benchmarks.processes import ROOT, attempt, median_of
from benchmarks.speed import S_CELL, command, told


def box(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def chamber(length: float, width: float, depth: float, region: str) -> str:
    shape = f'kind = "outline", unit = "um", depth = {depth}, points = {box(0, 0, length, width)}'
    ends = f"at = [{length}, {width / 2}]", f"at = [0, {width / 2}]"
    return f"geometry = {{ {shape}, regions = [{{ {region} }}] }}\n" + DRIVE % ends


def mother_machine(path: Path, *, is_open: bool) -> None:
    """The mask of studies/mother_machine.gds, with a second trench if it `is_open`."""
    import gdstk

    library = gdstk.Library()
    side = library.new_cell("side").add(gdstk.rectangle((0, 95), (1.2, 125 + 5 * is_open), 2))
    top = library.new_cell("top").add(gdstk.Reference(side, (100, 0), 0, 1, False, 200, 1, (10, 0)))
    top.add(*(gdstk.rectangle((0, y), (2200, y + 100), 1) for y in (0, 125)[: 1 + is_open]))
    library.write_gds(path)


def cases(folder: Path) -> Iterator[tuple[str, str | Path]]:
    yield "weir", chamber(640, 200, 50, f"points = {box(300, 0, 340, 200)}, depth = 12")
    outline = [[0, 0], [120, 0], [120, 40], [82, 40], [82, 60], [160, 60], [160, 100], [40, 100]]
    outline += [[40, 60], [78, 60], [78, 40], [0, 40]]
    gap = f"regions = [{{ points = {box(78, 40, 82, 60)}, depth = 1.5 }}]"
    shape = f'kind = "outline", unit = "um", depth = 20, points = {outline}, {gap}'
    yield "bridge", f"geometry = {{ {shape} }}\n" + DRIVE % ("at = [160, 80]", "at = [0, 20]")
    closed = ROOT / "studies" / "mother_machine.toml"
    yield "closed side channels", closed
    mother_machine(folder / "mother_machine.gds", is_open=True)
    yield "open side channels", closed.read_text().replace("[2200, 50]", "[2200, 175]")
    yield "herringbone", ROOT / "studies" / "herringbone.toml"
    wells = "center = [130, 30], diameter = 30, depth = 80, floor = -30"
    grid = f"{wells}, count = [40, 25], pitch = [60, 60]"
    yield "1,000 wells", chamber(2600, 1500, 50, grid).replace("100 Pa", "0.1 Pa")


def time_runs(folder: Path, parts: list[str], *, report: bool) -> None:
    cell = median_of(5, *command(folder / "out", S_CELL))
    print(f"The S-cell: {told(cell)}")
    for name, case in cases(folder):
        if not any(part in name for part in parts):
            continue
        path = case if isinstance(case, Path) else folder / "case.toml"
        if path is not case:
            path.write_text(case)
        run = attempt(*command(folder / "out", path))
        if run.seconds < 10:
            # The first run may have had kernels to compile, and the host's speed drifts.
            cell = median_of(5, *command(folder / "cell", S_CELL))
            run = median_of(5, *command(folder / "out", path))
        saved = json.loads((folder / "out" / "results.json").read_text())
        value, error = (saved["resistance"][key] for key in ("value", "error"))
        line = f"{name}: exit {run.status}, {told(run)}, {run.seconds / cell.seconds:.1f} S-cells; "
        line += f"{saved['cost']['unknowns']:,} unknowns, {value:.5g} +- {error / value:.3%}"
        if report:
            more = attempt(*command(folder / "out", path)[:-1]).seconds - run.seconds
            line += f"; the report {more:.1f} s more"
        print(line, flush=True)


def check(folder: Path, parts: list[str]) -> bool:
    import microfem as mf

    groove = [[100, 0], [140, 0], [240, 100], [200, 100]]
    fast = {"boundary.inlet": {"at": [0, 50], "mean_velocity": "0.3 m/s"}}
    weir, belt = f"points = {box(150, 0, 190, 100)}, depth = 20", ["10 mm/s", 0, 0]
    designs = {
        "a weir": (weir, {}),
        "a well": ("center = [170, 50], diameter = 60, depth = 90, floor = -40", {}),
        "a groove at an angle": (f"points = {groove}, depth = 80", {}),
        "a step at Re 20": (f"points = {box(120, 0, 340, 100)}, depth = 90, floor = -40", fast),
        "a weir that slips": (weir, {"boundary.wall.slip_length": "0.5 um"}),
        "a weir over a belt": (weir, {"boundary.floor.wall_velocity": belt}),
    }
    agree = []
    for name, (region, settings) in designs.items():
        if any(part in name for part in parts):
            (path := folder / "case.toml").write_text(chamber(340, 100, 50, region))
            layered, volume = (
                mf.solve(mf.load(path, settings | {"solver": solver})).resistance
                for solver in ({"tolerance": 0.002}, {"model": "volume", "time_limit": "90 s"})
            )
            apart, bars = abs(layered.value - volume.value), layered.error + volume.error
            agree.append(apart <= bars)
            shares = (each / layered.value for each in (layered.error, volume.error, apart))
            told = "layered +- {:.2%}, volume +- {:.2%}, apart by {:.2%}".format(*shares)
            print(f"{name}: {layered.value:.5g}, {told}", flush=True)
    return all(agree)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--report", action="store_true")
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.check:
            return int(not check(Path(scratch), options.parts))
        time_runs(Path(scratch), options.parts, report=options.report)
    return 0


if __name__ == "__main__":
    sys.exit(main())
