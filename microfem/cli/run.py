"""`microfem run`."""

import argparse
import logging
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from microfem.case.loading import Settings, Source, parse_setting
from microfem.cli.main import DONE, INCOMPLETE
from microfem.cli.progress import Progress
from microfem.output.folder import check_unused, check_writable, default_folder
from microfem.output.pictured import REPORT
from microfem.parallel import launcher_rank, on_root, world


def command(arguments: argparse.Namespace) -> int:
    # Matplotlib would tell of its caches.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    overrides = dict(parse_setting(setting) for setting in arguments.set)
    source = _once(lambda: Source.read(arguments.case, overrides))
    folder = arguments.out or default_folder(arguments.case)
    with Progress(sys.stderr, delay=0 if arguments.verbose else 2) as progress:
        if source.studies:
            text, converged = _study(arguments, overrides, folder, progress)
        else:
            text, converged = _case(arguments, source, folder, progress)
    text += f"\nReport: {folder / REPORT}" * arguments.report
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    print(text if unicode else text.replace("±", "+/-"))
    return DONE if converged else INCOMPLETE


def _once[T](read: Callable[[], T]) -> T:
    """A case that is refused is spared the start of MPI, unless there are ranks to tell."""
    return read() if launcher_rank() is None else on_root(world(), read)


def _case(
    arguments: argparse.Namespace, source: Source, folder: Path, progress: Progress
) -> tuple[str, bool]:
    case, comm = _once(source.case), world()

    from microfem.study.solving import solve

    on_root(comm, lambda: check_writable(folder))
    on_root(comm, lambda: check_unused(folder))
    result = solve(case, comm=comm, progress=progress.show)
    on_root(comm, lambda: check_unused(folder))
    index = result.save(folder, report=arguments.report, title=arguments.case.stem)
    text = f"{result}\nResults: {index}"
    if result.files.fields:
        text += f". For ParaView: {folder / result.files.fields}"
    return text, result.converged


def _study(
    arguments: argparse.Namespace, overrides: Settings, folder: Path, progress: Progress
) -> tuple[str, bool]:
    from microfem.study.batch.running import run_study

    # This is how a batch system or Docker asks a job to end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    keys = ("jobs", "ranks_per_case", "fields", "retry", "report")
    options = {key: vars(arguments)[key] for key in keys}
    try:
        study = run_study(arguments.case, folder, overrides, progress=progress.show, **options)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("Finished points are saved. Run it again to go on.") from None
    names = ["results.csv", *["scatter.csv"] * (study.scatter is not None)]
    return f"{study}\nResults: {' and '.join(str(folder / n) for n in names)}", study.converged
