"""Sweeps: the gain from a second rank, the cost of more flow rates, and memory over a long one.

Usage: ./run python -m benchmarks.studies      (about ten minutes, on two idle cores)
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.processes import ROOT, measure

S_CELL = (ROOT / "studies" / "s_cell.toml").read_text()
SHAPES = """
[sweep]
"geometry.radius" = { from = "1 mm", to = "4 mm", count = 10 }
"geometry.chamber_length" = { from = "2 mm", to = "6 mm", count = 10 }
"""
RATES = """
[sweep]
"boundary.inlet.flow_rate" = { from = "1 uL/min", to = "100 uL/min", count = 100 }
"""
SMALL = """
[geometry]
kind = "channel"
length = "1 mm"
[fluid]
name = "water"
[boundary]
inlet.flow_rate = "1 uL/min"
outlet.pressure = 0
[solver]
model = "layered"
tolerance = "5 %"
[sweep]
"geometry.width" = { from = "200 um", to = "400 um", count = 40 }
"geometry.depth" = { from = "20 um", to = "50 um", count = 25 }
"""


def command(folder: Path, text: str, ranks: int = 1) -> list[str]:
    """Into an empty results folder."""
    (folder / "case.toml").write_text(text)
    shutil.rmtree(folder / "out", ignore_errors=True)
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    run = ["run", str(folder / "case.toml"), "--out", str(folder / "out"), "--no-report"]
    return [*launcher, sys.executable, "-m", "microfem", *run]


def ranks(folder: Path) -> None:
    measure(*command(folder, S_CELL))
    ratios = []
    for _ in range(3):
        one, two = (measure(*command(folder, S_CELL + SHAPES, n)).seconds for n in (1, 2))
        ratios.append(one / two)
        print(f"100 shapes: {one:.1f} s on one rank, {two:.1f} s on two: {one / two:.2f} times")
    print(f"Two ranks are a median {statistics.median(ratios):.2f} times as fast")


def rates(folder: Path) -> None:
    pairs = [
        [measure(*command(folder, text)).seconds for text in (S_CELL, S_CELL + RATES)]
        for _ in range(6)
    ]
    one, hundred = map(statistics.median, zip(*pairs[1:], strict=True))
    print(f"One flow rate {one:.2f} s, 100 of them {hundred:.2f} s: {hundred / one:.2f} times")


def resident(pid: int) -> float:
    """Megabytes, of a process and all below it."""
    try:
        words = Path(f"/proc/{pid}/status").read_text().split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        own = int(words[words.index("VmRSS:") + 1]) * 1024 / 1e6
    except (OSError, ValueError):
        return 0
    return own + sum(resident(int(child)) for child in children)


def memory(folder: Path) -> None:
    early = late = 0.0
    with subprocess.Popen(command(folder, SMALL), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            now = resident(process.pid)
            if sum(1 for _ in folder.glob("out/points/*/results.json")) <= 100:
                early = max(early, now)
            late = max(late, now)
            time.sleep(0.1)
    done = json.loads((folder / "out" / "results.json").read_text())["points"]["ok"]
    print(
        f"Peak memory: {early:.0f} MB over 100 points, {late:.0f} MB over {done:,}: "
        f"{late / early - 1:.1%} more"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in (ranks, rates, memory):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(folder))


if __name__ == "__main__":
    main()
