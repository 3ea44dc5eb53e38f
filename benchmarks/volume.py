"""How the volume model's iterative solver scales with length, unknowns and ranks.

Usage: ./run python -m benchmarks.volume      (about five minutes)
Each row is one level of one duct, 200 x 100 um, in a process of its own.
"""

import json
import resource
import subprocess
import sys
import time
from dataclasses import dataclass

import microfem as mf
from benchmarks.designs import DRAIN, FLUID, duct_resistance
from microfem.fem.levels import Levels
from microfem.fem.resolution import Resolution
from microfem.parallel import world
from microfem.solvers.linear import LinearSolver


@dataclass(frozen=True)
class Row:
    unknowns: int
    iterations: int
    seconds: float
    """To assemble and solve."""
    gigabytes: float
    error: float


def solve(length: float, halvings: int, degree: int) -> None:
    comm = world()
    from microfem.geometry.building import build_body
    from microfem.physics.ducts.bores import closed_form
    from microfem.physics.flow.drives import Drives
    from microfem.physics.flow.equations.navier_stokes import NavierStokes
    from microfem.physics.flow.equations.stokes import Stokes
    from microfem.solvers.newton import Newton

    case = mf.Case(
        geometry=mf.Channel(length=length, width=2e-4, depth=1e-4),
        fluid=FLUID,
        boundary={"inlet": {"pressure": 1}, "outlet": DRAIN},
        solver=mf.Solver(linear="iterative"),
    )
    body = build_body(case.device, "volume")
    drives, levels = Drives.of(case, body, closed_form), Levels(comm, "volume", body, 10**7)
    level = levels.at(Resolution(0, degree, halvings))
    started = time.perf_counter()
    system = Stokes(comm, level, drives)
    newton = Newton(NavierStokes(system), LinearSolver(1e10, "iterative"), lambda _: None)
    flow = system.flows_out(newton.solve_linear())["outlet"] * drives.scales.flow_rate
    seconds = time.perf_counter() - started
    memory = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)
    error = abs(flow * duct_resistance(length, 2e-4, 1e-4) - 1)
    if comm.rank == 0:
        print(json.dumps([level.unknowns, newton.iterations, seconds, memory, error]))


def measure(length: float, halvings: int, degree: int = 2, ranks: int = 1) -> Row:
    command = [
        "env",
        "OMP_NUM_THREADS=1",
        "mpirun",
        "-n",
        ranks,
        sys.executable,
        "-m",
        __spec__.name,
    ]
    command += [length, halvings, degree]
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True)
    row = Row(*json.loads(done.stdout))
    print(
        f"{1e3 * length:5g} mm, degree {degree}, {ranks} rank(s): {row.unknowns:>9,} unknowns "
        f"{row.iterations:4} iterations {row.seconds:6.1f} s {row.gigabytes:5.2f} GB, "
        f"error {row.error:.1e}",
        flush=True,
    )
    return row


def main() -> None:
    short, long = measure(2e-3, 1), measure(0.2, 1)
    print(f"100 times the length: {long.iterations / short.iterations:.2f} times the iterations\n")
    coarse, fine = measure(2e-3, 1), measure(3e-3, 2)
    print(
        f"{fine.unknowns / coarse.unknowns:.0f} times the unknowns: "
        f"{fine.iterations / coarse.iterations:.2f} times the iterations\n"
    )
    one, two = measure(6e-4, 3), measure(6e-4, 3, ranks=2)
    print(f"{1e6 * one.gigabytes / one.unknowns:.2f} GB for each million unknowns")
    print(f"two ranks are {one.seconds / two.seconds:.2f} times as fast as one")


if __name__ == "__main__":
    if sys.argv[1:]:
        solve(float(sys.argv[1]), *map(int, sys.argv[2:]))
    else:
        main()
