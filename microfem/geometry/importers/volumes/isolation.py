"""Running Gmsh on a user's file in a process of its own, since a bad file can hang or crash it."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from microfem.errors import InputError
from microfem.geometry.planar.kernel import gmsh_model
from microfem.parallel import die_with_parent


def isolated[T](work: Callable[..., T], path: Path, seconds: float, *arguments: Any) -> T:
    """Call `work(path, *arguments)` in a process of its own, with Gmsh started."""
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder, "job"), Path(folder, "answer")
        job.write_bytes(pickle.dumps((work, path, arguments)))
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, job, answer],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": folder},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{path}: Gmsh did not finish with it in {seconds:g} s. Check that the file is "
                "whole, simplify it, or raise solver.time_limit."
            ) from None
        if not answer.exists():
            raise InputError(
                f"{path}: made Gmsh stop. The file is damaged, or is a script that calls Exit."
            )
        outcome: T | InputError = pickle.loads(answer.read_bytes())
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _serve(job: Path, answer: Path) -> None:
    die_with_parent()
    work, path, arguments = pickle.loads(job.read_bytes())
    with gmsh_model({}):
        try:
            outcome = work(path, *arguments)
        except InputError as error:
            outcome = error
        except Exception as error:  # Gmsh raises nothing narrower.
            reason = str(error).strip() or type(error).__name__
            outcome = InputError(f"{path}: Gmsh cannot read or mesh it: {reason}")
        answer.write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
