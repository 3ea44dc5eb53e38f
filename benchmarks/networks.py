"""Large circuits beside a bare SciPy solve, and a meshed tree beside the S-cell.

Usage: ./run python -m benchmarks.networks      (about three minutes)
"""

import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import spsolve

import microfem as mf
from benchmarks.processes import ROOT, measure
from microfem.circuits.circuit import Circuit
from microfem.physics.ducts.bores import closed_form
from microfem.solvers.nodal import Nodal

SIDE = 224
"""Nodes along a grid that has 100,000 channels."""


def grid() -> dict:
    """A pore network: each channel has its own width, and the corners have the ports."""
    widths = iter(np.random.default_rng(0).uniform(20e-6, 80e-6, 2 * SIDE**2).tolist())
    nodes = {f"{i},{j}": (i * 5e-4, j * 5e-4) for i in range(SIDE + 1) for j in range(SIDE)}
    channels = [
        {"from": name, "to": other, "width": next(widths)}
        for name in nodes
        for i, j in [map(int, name.split(","))]
        for other in (f"{i + 1},{j}", f"{i},{j + 1}")
        if other in nodes
    ]
    return {
        "geometry": {"kind": "network", "depth": 5e-5, "nodes": nodes, "channels": channels},
        "boundary": {"0,0": {"pressure": 1e3}, f"{SIDE},{SIDE - 1}": {"pressure": 0}},
    }


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def circuit() -> None:
    tables = grid()
    case, reading = timed(
        lambda: mf.Case(**tables, fluid={"name": "water"}, solver={"model": "circuit"})
    )
    lumped = Circuit.of(case, closed_form)
    resistances = lumped.drops(np.zeros(len(lumped.ends)))[1]
    matrix = Nodal(lumped.ends, lumped.held).matrix(resistances, np.zeros(lumped.node_count))
    load = np.eye(matrix.shape[0], 1)[:, 0]
    mf.solve(case)
    pairs = [
        (timed(lambda: mf.solve(case))[1], timed(lambda: spsolve(matrix, load))[1])
        for _ in range(7)
    ]
    ours, bare = (statistics.median(column) for column in zip(*pairs, strict=True))
    result = mf.solve(case)
    with tempfile.TemporaryDirectory() as folder:
        saves = [timed(lambda: result.save(folder, report=False))[1] for _ in range(5)]
        _, with_report = timed(lambda: result.save(folder))
    print(
        f"{len(lumped.ends):,} channels: solve {ours:.2f} s, bare SciPy {bare:.2f} s, "
        f"{ours / bare:.1f} times as long. Checking the input takes {reading:.1f} s, "
        f"and writing the results {statistics.median(saves):.1f} s, or {with_report:.1f} s with "
        "the report."
    )


def tree() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(name: str):
            case = ROOT / "studies" / f"{name}.toml"
            return measure(ROOT / "run", "microfem", "run", case, "--out", folder, "--no-report")

        run("s_cell")
        runs = [([run("s_cell") for _ in range(3)], run("tree_64")) for _ in range(3)]
        result = json.loads(Path(folder, "results.json").read_text())
    cell = statistics.median(each.seconds for cells, _ in runs for each in cells)
    seconds = statistics.median(each.seconds for _, each in runs)
    resistance = result["resistance"]
    print(
        f"Tree with {len(result['ports']) - 1} outlets: {seconds:.1f} s, "
        f"{runs[-1][1].megabytes:.0f} MB, {result['cost']['unknowns']:,} unknowns, error bar "
        f"{resistance['error'] / resistance['value']:.2%}. S-cell: {cell:.2f} s. "
        f"That is {seconds / cell:.1f} times as long."
    )


if __name__ == "__main__":
    circuit()
    tree()
