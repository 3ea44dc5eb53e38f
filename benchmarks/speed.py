"""The S-cell's resistance to 0.5 %: microfem beside plain DOLFINx, each as a whole process.

Usage: ./run python -m benchmarks.speed      (about five minutes, and 5 GB of memory)
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
REFERENCE, TOLERANCE = 7.8144e11, 0.005
CELL_SIZES = (100, 70, 60, 56, 54, 52, 50, 45, 40)
"""Micrometres, for the tetrahedra."""


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def measure(*command: object) -> Run:
    started = time.perf_counter()
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return Run(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, output)


def median_of(count: int, *command: object) -> Run:
    """After one run that warms the caches."""
    runs = [measure(*command) for _ in range(count + 1)][1:]
    return Run(statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs), "")


def report(name: str, run: Run, resistance: float, unknowns: int) -> bool:
    error = abs(resistance / REFERENCE - 1)
    print(
        f"{name:<24} error {error:8.4%} {unknowns:>9,} unknowns "
        f"{run.seconds:6.2f} s {run.megabytes:6.0f} MB",
        flush=True,
    )
    return error <= TOLERANCE


def plain_dolfinx() -> Run:
    """On the coarsest mesh that reaches the tolerance."""
    script = ROOT / "benchmarks" / "plain_dolfinx.py"
    measure(sys.executable, script, 500)
    for size in CELL_SIZES:
        run = measure(sys.executable, script, size)
        resistance, unknowns = run.output.split()
        if report(f"plain DOLFINx, {size} um", run, float(resistance), int(unknowns)):
            return run
    raise SystemExit("no mesh reached the tolerance")


def microfem() -> Run:
    with tempfile.TemporaryDirectory() as folder:
        case = ROOT / "studies" / "s_cell.toml"
        run = median_of(5, ROOT / "run", "microfem", "run", case, "--out", folder, "--no-report")
        result = json.loads(Path(folder, "results.json").read_text())
    if not report("microfem", run, result["resistance"]["value"], result["cost"]["unknowns"]):
        raise SystemExit("microfem missed the tolerance")
    return run


def main() -> None:
    ours, theirs = microfem(), plain_dolfinx()
    print(
        f"microfem is {theirs.seconds / ours.seconds:.1f} times as fast, "
        f"in 1/{theirs.megabytes / ours.megabytes:.0f} of the memory."
    )
    added = median_of(30, ROOT / "run", "true").seconds - median_of(30, "true").seconds
    print(f"./run adds {1000 * added:.0f} ms.")


if __name__ == "__main__":
    main()
