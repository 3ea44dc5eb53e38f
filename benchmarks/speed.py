"""The costs that a user feels, each beside another from the same run.

Usage: ./run python -m benchmarks.speed [plain] [duct] [cold] [quick]
All of them take about three minutes, and 6 GB.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import ROOT, Run, measure, median, median_of

S_CELL, DYE_LASER = (ROOT / "studies" / f"{name}.toml" for name in ("s_cell", "dye_laser_chip"))
MICROFEM = sys.executable, "-m", "microfem"
FLOW = 0.00914289
"""The S-cell's, scaled. `benchmarks.compare` finds it."""


def command(folder: Path, case: Path, **settings: object) -> list[object]:
    options = [f"--set={key.replace('_', '.', 1)}={value}" for key, value in settings.items()]
    return [*MICROFEM, "run", case, "--out", folder, "--no-report", *options]


def told(run: Run) -> str:
    return f"{run.seconds:.2f} s and {run.megabytes:.0f} MB"


def plain(folder: Path) -> None:
    """A shared host's speed drifts, so microfem is timed before the peer's run and after it."""
    script = "benchmarks.peers.with_dolfinx"
    measure(*command(folder, S_CELL))
    measure(sys.executable, "-m", script, "s_cell", 10)
    for size in (1.4, 1.2, 1.1, 1.05, 1, 0.9):
        before = [measure(*command(folder, S_CELL)) for _ in range(5)]
        theirs = measure(sys.executable, "-m", script, "s_cell", size)
        if (error := abs(FLOW / json.loads(theirs.output)["flow"] - 1)) <= 0.005:
            break
    else:
        raise SystemExit("no mesh reached the tolerance")
    ours = median([*before, *(measure(*command(folder, S_CELL)) for _ in before)])
    print(
        f"S-cell to 0.5 %: {told(ours)}; plain DOLFINx, {error:.2%} off, {told(theirs)}. "
        f"{theirs.seconds / ours.seconds:.1f} times as fast"
    )


def duct(folder: Path) -> None:
    cell = median_of(5, *command(folder, S_CELL, solver_tolerance="0.1%"))
    for model in ("auto", "layered"):
        dye = median_of(5, *command(folder, DYE_LASER, solver_tolerance="0.1%", solver_model=model))
        share = dye.seconds / cell.seconds
        print(f"Dye laser, {model}: {told(dye)}; the S-cell {told(cell)}. {share:.2f} of it")


def cold(folder: Path) -> None:
    first, second = (
        measure(*command(folder, S_CELL), XDG_CACHE_HOME=str(folder / "cache"), MICROFEM_FORMS="")
        for _ in range(2)
    )
    print(f"A cold compile cache: {first.seconds:.1f} s, and then {second.seconds:.1f} s")


def quick(folder: Path) -> None:
    refused = median_of(9, *command(folder, S_CELL, geometry_depth="-5um"), status=2)
    helped, bare = median_of(9, *MICROFEM, "--help"), median_of(9, sys.executable, "-c", "")
    print(f"--help {told(helped)}; a refusal {told(refused)}; bare Python {told(bare)}")


if __name__ == "__main__":
    for part in (plain, duct, cold, quick):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
