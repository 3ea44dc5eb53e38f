"""`microfem run`."""

import argparse
import sys
from pathlib import Path

from microfem.case.loading import load, parse_setting
from microfem.cli.main import DONE, INCOMPLETE
from microfem.cli.progress import Progress
from microfem.parallel import on_root, world


def command(arguments: argparse.Namespace) -> int:
    comm = world()
    overrides = dict(parse_setting(setting) for setting in arguments.set)
    case = on_root(comm, lambda: load(arguments.case, overrides))

    from microfem.output.folder import check_writable
    from microfem.study.solving import solve

    folder = arguments.out or Path("results", arguments.case.stem.strip(".") or "case")
    on_root(comm, lambda: check_writable(folder))
    with Progress(sys.stderr, delay=0 if arguments.verbose else 2) as progress:
        result = solve(case, comm=comm, progress=progress.show)
    saved = result.save(folder)
    text = f"{result}\nResults: {saved}"
    if result.files.fields:
        text += f". For ParaView: {folder / result.files.fields}"
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    print(text if unicode else text.replace("±", "+/-"))
    return DONE if result.converged else INCOMPLETE
