"""Time and memory to a given true error in the resistance: microfem beside its peers.

Usage: ./run python -m benchmarks.compare [--ngsolve PYTHON] [--plot FILE.png] [PROBLEM]...
                                          [--only SOLVER...]

All four problems take about 35 minutes, and 16 GB. NGSolve (`pip install ngsolve`, here or in the
environment of another PYTHON) and OpenFOAM (`apt-get install openfoam`) are left out if missing.
"""

import argparse
import json
import operator
import shutil
import signal
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.peers.problems import PROBLEMS, SHORT
from benchmarks.processes import Run, attempt, measure

type Setting = tuple[float, ...]
"""A size or a tolerance, and then any counts of layers and degrees."""

LIMIT = 60
"""Seconds, for each run."""
GOALS = 1e-2, 1e-3, 1e-4
_TOLERANCES = [(0.05,), (0.01,), (0.001,), (0.0001,)]
_GRADED = [(1, 2), (0.5, 2), (1, 3), (1, 4), (0.5, 3), (0.25, 2), (0.25, 3), (0.5, 4), (0.12, 4)]

# Each solver's script, and its settings for each problem. None is coarser than one before it.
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
            "s_cell": [(20, 2, 2), (10, 2, 2), (10, 3, 2), (20, 3, 3), (10, 2, 3), (10, 3, 4)],
            "bend": [(1, 0, 3), (0.7, 0, 4), (0.7, 1, 3), (0.7, 1, 4), (0.7, 2, 4), (0.7, 3, 5)],
            "pillars": [(3, 0, 2), (3, 0, 3), (3, 1, 3), (3, 0, 4), (3, 1, 4), (3, 1, 5)],
            "dye_laser": [(4, 1, 2), (4, 2, 2), (4, 2, 3), (4, 2, 4)],
        },
    ),
    "OpenFOAM": (
        "openfoam",
        {
            "s_cell": [(0.4, 4), (0.4, 8), (0.4, 12), (0.4, 16), (0.2, 20)],
            "bend": [(0.2, 4), (0.1, 8), (0.05, 12), (0.05, 16)],
            "pillars": [(0.2, 4), (0.2, 8), (0.15, 12)],
            "dye_laser": [(0.2, 4), (0.1, 8), (0.1, 10), (0.05, 16), (0.05, 24)],
        },
    ),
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


def timed(command: tuple[object, ...]) -> tuple[Run, dict[str, float] | None]:
    """The middle one of three runs, if they are quick, and what it found."""
    runs = [attempt(*command, limit=LIMIT)]
    if not runs[0].status and runs[0].seconds < LIMIT / 10:
        runs += [attempt(*command, limit=LIMIT) for _ in range(2)]
    if failed := [run for run in runs if run.status]:
        return failed[0], None
    found = [(run, json.loads(run.output.splitlines()[-1])) for run in runs]
    return sorted(found, key=lambda pair: pair[1]["seconds"])[len(runs) // 2]


def is_finer(setting: Setting, other: Setting) -> bool:
    return setting[0] <= other[0] and all(map(operator.ge, setting[1:], other[1:]))


def climb(python: str, solver: str, name: str, exact: float, finest: float) -> Iterator[Point]:
    (script, ladders), compiled, final = SOLVERS[solver], set(), []
    for setting in ladders.get(name, ()):
        if any(is_finer(setting, other) for other in final):
            continue
        command = python, "-m", f"benchmarks.peers.with_{script}", name, *setting
        if script == "dolfinx" and setting[1:] not in compiled:
            compiled.add(setting[1:])
            attempt(*command[:4], 2 * ladders[name][0][0], *setting[1:], limit=LIMIT)
        (run, found), label = timed(command), f"  {solver:<18}{setting!s:<15}"
        if not found:
            is_spent = run.status in (SHORT, -signal.SIGKILL)
            final += [setting] * is_spent
            print(label, f"stopped after {run.seconds:.0f} s" if is_spent else run.output[-300:])
            continue
        error = exact / found["flow"] - 1
        print(
            f"{label}{error:>+10.4%}{found['unknowns']:>10,} unknowns"
            f"{found['seconds']:7.2f} s,{run.seconds:6.2f} s as a process,{run.megabytes:6.0f} MB"
        )
        if script == "microfem" and found["unknowns"] >= finest:
            print("  That is no coarser than the reference, and is left out.")
            return
        tolerance = setting[0] if script == "microfem" else None
        yield Point(abs(error), found["seconds"], run.megabytes, tolerance)
        if found["seconds"] > LIMIT / 2 or (abs(error) < min(GOALS) / 5 and not tolerance):
            final.append(setting)


def cost(points: list[Point], goal: float) -> str:
    """Of the quickest that meets the goal, even where it owes that to errors that cancel."""
    good = [point for point in points if point.error <= goal]
    return str(min(good, key=lambda point: point.seconds, default="-"))


def rows(solver: str, points: list[Point]) -> Iterator[list[str]]:
    if points[0].tolerance:
        asked = [cost([p for p in points if p.tolerance == goal], goal) for goal in GOALS]
        yield [f"{solver}, by its bar", *asked]
    yield [solver, *(cost(points, goal) for goal in GOALS)]


def front(points: list[Point]) -> list[Point]:
    """In order of time, those that no quicker one betters."""
    ordered = sorted(points, key=lambda point: point.seconds)
    return [p for k, p in enumerate(ordered) if all(p.error < q.error for q in ordered[:k])]


def plot(found: dict[str, dict[str, list[Point]]], path: str) -> None:
    from matplotlib.figure import Figure

    figure, lines = Figure(figsize=(10, 7.5), layout="constrained"), {}
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, (name, solvers) in zip(panels, found.items(), strict=False):
        for solver, runs in solvers.items():
            k, points = list(SOLVERS).index(solver), front(runs)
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
    parser.add_argument("--only", nargs="+", default=[""], help="the starts of solvers' names")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    pythons = dict.fromkeys(SOLVERS, sys.executable) | {"NGSolve": options.ngsolve}
    if attempt(options.ngsolve, "-c", "import ngsolve").status:
        del pythons["NGSolve"]
    if not shutil.which("simpleFoam"):
        del pythons["OpenFOAM"]
    pythons = {name: each for name, each in pythons.items() if name.startswith((*options.only,))}
    found = {}
    for name in options.problems:
        print(PROBLEMS[name].title)
        exact = reference(name)
        ladders = {solver: [*climb(each, solver, name, *exact)] for solver, each in pythons.items()}
        found[name] = {solver: points for solver, points in ladders.items() if points}
    print("\n| Problem | Solver |", *(f"{100 * goal:g} % |" for goal in GOALS))
    print("|---" * (2 + len(GOALS)) + "|")
    for name, solvers in found.items():
        for solver, points in solvers.items():
            for row in rows(solver, points):
                print("|", " | ".join([PROBLEMS[name].title, *row]), "|")
    if options.plot:
        plot(found, options.plot)


if __name__ == "__main__":
    main()
