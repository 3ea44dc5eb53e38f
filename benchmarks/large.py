"""Whole runs of large plans on one core, at the default tolerance, beside the S-cell's.

Usage: ./run python -m benchmarks.large [--masks FOLDER] [--report] [--ranks] [PART_OF_A_NAME]...
The folder holds the public masks that docs/benchmarks.md credits, under these names. Each goes
through `inspect --depth`, and its starter is run. `--report` also times each run with its report,
and `--ranks` gives the largest rank's memory instead. All of it takes about ten minutes.
"""

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.processes import measure, median_of
from benchmarks.speed import MICROFEM, S_CELL, command, told

DRIVE = """
fluid = { viscosity = "1 mPa s", density = "1000 kg/m^3" }
boundary.outlet = { pressure = 0, %s }
boundary.inlet = { pressure = "100 Pa", %s }
"""
MASKS = {
    "mkals_dld_array.dxf": ("20um",),
    "acubesat_biodisplay_flow.gds": ("15um", "--device", 6),
    "acubesat_mitomi_flow.gds": ("15um", "--device", 6),
    "pore2chip_network.dxf": ("50um",),
    "mmft_ooc_network.svg": ("150um", "--inlet", 2),
    "horowitz_ring_mask.dxf": ("50um", "--device", 6),
}
AT_1_KPA = ("pore2chip_network.dxf", "mmft_ooc_network.svg")
PEAK = """
import resource, sys
from microfem.cli.main import main
from microfem.parallel import world
import microfem.physics.flow.equations.stokes
idle = resource.getrusage(0).ru_maxrss
main(sys.argv[1:])
peaks = world().gather(resource.getrusage(0).ru_maxrss - idle)
if peaks:
    print(max(peaks) * 1024 / 1e6)
"""


def channel(length: float, width: float, depth: float, pillars: list[list[float]]) -> str:
    corners = [[0, 0], [length, 0], [length, width], [0, width]]
    shape = (
        f'kind = "outline", unit = "um", depth = {depth}, points = {corners}, pillars = {pillars}'
    )
    ends = f"at = [{length}, {width / 2}]", f"at = [0, {width / 2}]"
    return f"geometry = {{ {shape} }}\n" + (DRIVE % ends)


def scattered(rows: int, columns: int) -> str:
    places = 20 * (np.indices((rows, columns)).reshape(2, -1).T + np.array([1, 0.8]))
    rng = np.random.default_rng(0)
    pillars = np.column_stack(
        [places + rng.uniform(-2, 2, places.shape), rng.uniform(4, 7, len(places))]
    )
    return channel(20 * (rows + 1), 20 * columns + 12, 16, pillars.round(4).tolist())


def drawn() -> Iterator[tuple[str, str]]:
    shifted = [
        [20 * (i + 1), 20 * (j + 0.6 + 0.1 * i % 0.4), 6] for i in range(25) for j in range(10)
    ]
    yield "250 regular pillars", channel(520, 212, 16, shifted)
    yield "240 random pillars", scattered(24, 10)
    yield "a slot", channel(3000, 5, 1000, [])
    shape = 'kind = "pillar_array", unit = "um", depth = 16, diameter = 12, pitch = 20'
    array = f"geometry = {{ {shape}, rows = 400, columns = 250 }}\n"
    yield "100,000 regular pillars", array + DRIVE.replace(", %s", "")


def cases(folder: Path, masks: Path | None, parts: list[str]) -> Iterator[tuple[str, Path]]:
    for name, text in drawn():
        if any(part in name for part in parts):
            (path := folder / "case.toml").write_text(text)
            yield name, path
    for name, flags in MASKS.items() if masks else ():
        if any(part in name for part in parts):
            measure(*MICROFEM, "inspect", masks / name, "--out", folder, "--depth", *flags)
            path = folder / Path(name).with_suffix(".toml")
            if name in AT_1_KPA:
                path.write_text(re.sub('flow_rate = ".*"', 'pressure = "1 kPa"', path.read_text()))
            yield name, path


def memory_on_ranks(folder: Path) -> None:
    for rows, columns in ((24, 10), (50, 20)):
        (case := folder / "case.toml").write_text(scattered(rows, columns))
        run = sys.executable, "-c", PEAK, *command(folder / "out", case)[3:]
        one, two, four = (
            float(measure("mpirun", "-n", ranks, *run).output.split()[-1]) for ranks in (1, 2, 4)
        )
        shares = f"{two / one:.2f} of that on two, and {four / one:.2f} on four"
        print(f"{rows * columns} random pillars: {one:.0f} MB above idle on one rank, {shares}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--masks", type=Path)
    parser.add_argument("--report", action="store_true")
    parser.add_argument("--ranks", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.ranks:
            return memory_on_ranks(folder)
        cell = median_of(5, *command(folder / "out", S_CELL))
        print(f"The S-cell: {told(cell)}")
        for name, path in cases(folder, options.masks, options.parts):
            run = measure(*command(folder / "out", path))
            # The first run may have had forms to compile.
            run = run if run.seconds > 40 else measure(*command(folder / "out", path))
            saved = json.loads((folder / "out" / "results.json").read_text())
            resistance, unknowns = saved["resistance"], saved["cost"]["unknowns"]
            line = f"{name}: {told(run)}, {run.seconds / cell.seconds:.1f} S-cells; {unknowns:,} "
            value, error = resistance["value"], resistance["error"]
            line += f"unknowns, {value:.5g} +- {error / value:.2%}"
            if options.report:
                more = measure(*command(folder / "out", path)[:-1]).seconds - run.seconds
                line += f"; the report {more:.1f} s more"
            print(line, flush=True)
    return None


if __name__ == "__main__":
    main()
