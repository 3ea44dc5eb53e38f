"""Time and memory to a given true error in the resistance: microfem beside its peers.

Usage: ./run python -m benchmarks.compare [--ngsolve PYTHON] [--plot FILE.png] [PROBLEM]...

All four problems take about half an hour, and 16 GB. NGSolve (`pip install ngsolve`, here or in the
environment of another PYTHON) and OpenFOAM (`apt-get install openfoam`) are left out if missing.
"""

import argparse
import json
import shutil
import signal
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.peers.problems import PROBLEMS, SHORT
from benchmarks.processes import attempt, measure

LIMIT = 60
"""Seconds, for each run."""
GOALS = 1e-2, 1e-3, 1e-4
_TOLERANCES = [(0.05,), (0.01,), (0.001,), (0.0001,)]
_HEXAHEDRA = [(0.2,), (0.1,), (0.05,), (0.025,), (0.01,)]
_GRADED = [(1, 2), (0.5, 2), (0.25, 2), (0.5, 3), (0.25, 3), (0.25, 4), (0.12, 4)]

# Each solver's script, and its settings for each problem from coarse to fine.
SOLVERS = {
    "microfem": ("microfem", dict.fromkeys(PROBLEMS, _TOLERANCES)),
    "microfem, layered": ("microfem", {"dye_laser": [(*each, 1) for each in _TOLERANCES]}),
    "DOLFINx, plain": (
        "dolfinx",
        {
            "s_cell": [(2,), (1.4,), (1.12,), (1,)],
            "bend": [(0.25,), (0.15,), (0.1,), (0.07,)],
            "pillars": [(0.5,), (0.3,), (0.22,)],
            "dye_laser": [(0.5,), (0.3,), (0.2,), (0.14,)],
        },
    ),
    "DOLFINx, graded": ("dolfinx", dict.fromkeys(PROBLEMS, _GRADED)),
    "NGSolve": (
        "ngsolve",
        {
            "s_cell": [(20, 2, 2), (10, 2, 2), (10, 3, 2), (10, 2, 3), (10, 3, 4)],
            "bend": [(1, 0, 3), (0.7, 0, 4), (0.7, 1, 3), (0.7, 1, 4), (0.7, 2, 4), (0.7, 3, 5)],
            "pillars": [(3, 0, 2), (3, 0, 3), (3, 1, 3), (3, 0, 4), (3, 1, 4), (3, 1, 5)],
            "dye_laser": [(4, 1, 2), (4, 2, 2), (4, 2, 3), (4, 2, 4)],
        },
    ),
    "OpenFOAM": ("openfoam", dict.fromkeys(PROBLEMS, _HEXAHEDRA)),
}


@dataclass(frozen=True)
class Point:
    error: float
    seconds: float
    """To mesh and solve."""
    megabytes: float
    tolerance: float | None
    """What microfem was asked for, and shows with its error bar."""

    def __str__(self) -> str:
        return f"{float(f'{self.seconds:.2g}'):g} s, {self.megabytes / 1e3:.2f} GB"


def reference(name: str) -> tuple[float, float]:
    """The scaled flow and its unknowns, from microfem's finest level that fits."""
    run = measure(sys.executable, "-m", "benchmarks.peers.with_microfem", name, 0)
    found = json.loads(run.output.splitlines()[-1])
    print(f"  reference: {found['unknowns']:,} unknowns, {run.output.splitlines()[0]}")
    return found["flow"], found["unknowns"]


def climb(python: str, solver: str, name: str, exact: float, finest: float) -> Iterator[Point]:
    (script, ladders), compiled = SOLVERS[solver], set()
    for setting in ladders.get(name, ()):
        command = python, "-m", f"benchmarks.peers.with_{script}", name, *setting
        if script == "dolfinx" and setting[1:] not in compiled:
            compiled.add(setting[1:])
            attempt(*command[:4], 2 * ladders[name][0][0], *setting[1:], limit=LIMIT)
        runs = [attempt(*command, limit=LIMIT)]
        while not runs[-1].status and len(runs) < 3 and sum(r.seconds for r in runs) < LIMIT / 10:
            runs.append(attempt(*command, limit=LIMIT))
        if runs[-1].status not in (0, SHORT, -signal.SIGKILL):
            raise SystemExit(f"{solver} failed at {setting}:\n{runs[-1].output}")
        if runs[-1].status:
            print(
                f"  {solver:<18}{setting!s:<15} stopped after {runs[-1].seconds:.0f} s", flush=True
            )
            return
        found = min(
            (json.loads(run.output.splitlines()[-1]) for run in runs), key=lambda f: f["seconds"]
        )
        error, whole = exact / found["flow"] - 1, min(run.seconds for run in runs)
        print(
            f"  {solver:<18}{setting!s:<15}{error:>+10.4%}{found['unknowns']:>10,} unknowns"
            f"{found['seconds']:7.2f} s,{whole:6.2f} s as a process,{runs[-1].megabytes:6.0f} MB",
            flush=True,
        )
        if script == "microfem" and found["unknowns"] >= finest:
            print("  That is no coarser than the reference, and is left out.")
            return
        tolerance = setting[0] if script == "microfem" else None
        yield Point(abs(error), found["seconds"], runs[-1].megabytes, tolerance)
        if found["seconds"] > LIMIT / 2:
            return


def cost(points: list[Point], goal: float) -> str:
    """Of the cheapest setting from which all finer ones meet the goal, since errors can cancel."""
    good = [p for k, p in enumerate(points) if all(later.error <= goal for later in points[k:])]
    return str(min(good, key=lambda point: point.seconds, default="-"))


def rows(solver: str, points: list[Point]) -> Iterator[list[str]]:
    if points[0].tolerance:
        asked = {point.tolerance: point for point in points}
        yield [f"{solver}, by its bar", *(str(asked.get(goal, "-")) for goal in GOALS)]
    yield [solver, *(cost(points, goal) for goal in GOALS)]


def plot(found: dict[str, dict[str, list[Point]]], path: str) -> None:
    from matplotlib.figure import Figure

    figure, lines = Figure(figsize=(10, 7.5), layout="constrained"), {}
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, (name, solvers) in zip(panels, found.items(), strict=False):
        for solver, points in solvers.items():
            k = list(SOLVERS).index(solver)
            errors = [100 * max(p.error, 1e-6) for p in points]
            style = {"color": f"C{k}", "marker": "oo^vsD"[k], "linewidth": 2.5 if k < 2 else 1.2}
            lines[solver] = axes.loglog([p.seconds for p in points], errors, **style)[0]
        axes.set_title(PROBLEMS[name].title)
        axes.grid(color="0.9")
    figure.supxlabel("Time to mesh and solve, on one core [s]")
    figure.supylabel("True error in the resistance [%], floored at 0.0001")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--ngsolve", default=sys.executable)
    parser.add_argument("--plot")
    options = parser.parse_args()
    pythons = dict.fromkeys(SOLVERS, sys.executable) | {"NGSolve": options.ngsolve}
    if attempt(options.ngsolve, "-c", "import ngsolve").status:
        del pythons["NGSolve"]
    if not shutil.which("simpleFoam"):
        del pythons["OpenFOAM"]
    found = {}
    for name in options.problems:
        print(PROBLEMS[name].title, flush=True)
        exact = reference(name)
        ladders = {solver: [*climb(each, solver, name, *exact)] for solver, each in pythons.items()}
        found[name] = {solver: points for solver, points in ladders.items() if points}
    print("\n| Problem | Solver |", *(f"{100 * goal:g} % |" for goal in GOALS))
    for name, solvers in found.items():
        for solver, points in solvers.items():
            for row in rows(solver, points):
                print("|", " | ".join([PROBLEMS[name].title, *row]), "|")
    if options.plot:
        plot(found, options.plot)


if __name__ == "__main__":
    main()
