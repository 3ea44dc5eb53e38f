"""What the report adds to a run, in time and on disk.

Usage: ./run python -m benchmarks.report [CASE.toml]...      (by default, the S-cell)
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.processes import ROOT, median_of


def main() -> None:
    for case in sys.argv[1:] or [ROOT / "studies" / "s_cell.toml"]:
        with tempfile.TemporaryDirectory() as folder:
            command = sys.executable, "-m", "microfem", "run", case, "--out", folder
            bare, whole = median_of(5, *command, "--no-report"), median_of(5, *command)
            size = Path(folder, "report.html").stat().st_size
        print(
            f"{Path(case).stem}: {bare.seconds:.2f} s without the report and {whole.seconds:.2f} s "
            f"with it, {whole.seconds / bare.seconds:.2f} times as long; {size / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    main()
