"""Are the error bars honest? Each design, solved as a user would, against a better answer.

Usage: ./run mpirun -n 2 python -m benchmarks.error_bars [--tolerance SHARE] [PART_OF_A_NAME]...
Each rank takes a share of the designs, and needs up to 10 GB. All of them take about an hour of
one core. Exits 1 if a target is missed.
"""

import argparse
import statistics
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import microfem as mf
from benchmarks.designs import Design, designs
from microfem.parallel import Comm, world

COVERED, WORST, PADDING = 0.95, 2, 100
"""Targets: the share within their bar, the worst error over its bar, the median bar over error."""
ZERO = ("mass_imbalance", "forces.wall.z", "forces.pillars.z")


@dataclass(frozen=True)
class Comparison:
    design: str
    key: str
    reported: float
    true: float

    @property
    def ratio(self) -> float:
        return self.true / self.reported


def estimates(record: Mapping, prefix: str = "") -> Iterator[tuple[str, mf.Estimate]]:
    for key in record:
        if isinstance(record[key], mf.Estimate):
            yield prefix + key, record[key]
        elif isinstance(record[key], Mapping):
            yield from estimates(record[key], f"{prefix}{key}.")


def compare(design: Design, tolerance: float, comm: Comm) -> list[Comparison]:
    limits = mf.Solver(tolerance=tolerance, time_limit="1 h", max_unknowns=130_000)
    result = mf.solve(design.case.replace(solver=limits), comm=comm)
    reference, source = design.exact, "exact"
    if not reference:
        # A level has two to three times the unknowns of the last, and about a tenth of its error.
        most = min(max(7 * result.cost.unknowns, 150_000), 350_000)
        finest = limits.replace(tolerance=1e-9, inertia=True, max_unknowns=most)
        finer = mf.solve(design.case.replace(solver=finest), comm=comm)
        if finer.cost.unknowns <= result.cost.unknowns:
            coarser = limits.replace(max_unknowns=finer.cost.unknowns - 1)
            result = mf.solve(design.case.replace(solver=coarser), comm=comm)
        reference = {key: estimate.value for key, estimate in estimates(finer)}
        source = f"{finer.cost.unknowns:,}"
    found = dict(estimates(result))
    comparisons = [
        Comparison(design.name, key, found[key].error, abs(found[key].value - value))
        for key, value in reference.items()
        # What the drawing, a drive or conservation fixes would only flatter the count.
        if key in found
        # With inertia, both runs take their conductance from the same coarse level.
        and found[key].value != value
        and not key.startswith("circuit")
        and found[key].error > 1e-7 * abs(value)
        and key not in ZERO
    ]
    worst = max(comparisons, key=lambda comparison: comparison.ratio)
    print(
        f"{design.name:<48}{result.cost.unknowns:>8,} against {source:>7}"
        f"{'' if result.converged else ' (at a limit)'}: worst {worst.ratio:.2f}, {worst.key}",
        flush=True,
    )
    return comparisons


def judge(label: str, comparisons: list[Comparison]) -> bool:
    ratios = [comparison.ratio for comparison in comparisons]
    covered, padding = sum(r <= 1 for r in ratios) / len(ratios), 1 / statistics.median(ratios)
    print(
        f"{label:<16}{len(ratios):>4} results, {covered:6.1%} within their bar, "
        f"worst {max(ratios):.2f} of its bar, median bar {padding:.0f} times the true error"
    )
    return covered >= COVERED and max(ratios) <= WORST and padding < PADDING


def main() -> int:
    comm = world()
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--tolerance", type=float, default=mf.Solver().tolerance)
    options = parser.parse_args()
    chosen = [each for each in designs() if any(part in each.name for part in options.parts)]
    alone = comm.Split(comm.rank)
    mine = [
        c
        for design in chosen[comm.rank :: comm.size]
        for c in compare(design, options.tolerance, alone)
    ]
    everything = [comparison for part in comm.allgather(mine) for comparison in part]
    if comm.rank:
        return 0
    print(f"\n{len(chosen)} designs")
    groups = {
        prefix or "all": [c for c in everything if c.key.startswith(prefix)]
        for prefix in ("resistance", "probes", "forces", "channels", "conductance", "")
    }
    verdicts = [judge(label, group) for label, group in groups.items() if group]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
