"""Compiling a C file of this package into the cache of forms, and calling its functions."""

import ctypes
import hashlib
import os
import shlex
import subprocess
import sysconfig
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microfem.parallel import Comm
from microfem.solvers.jit import TUNING, cache_folder, on_all_ranks, processor, shipped, sole_use

_BUILT = "kernel.so"


class Library:
    """The functions of one file, with these values for its macros. Building it is collective."""

    def __init__(self, comm: Comm, name: str, **macros: int | str) -> None:
        flags = tuple(f"-D{macro}={value}" for macro, value in macros.items())
        self._functions = on_all_ranks(comm, lambda: _loaded(name, flags))

    def call(self, function: str, *arguments: int | NDArray[Any]) -> None:
        """Call a function that takes 64-bit counts, and arrays of the types that it declares."""
        assert all(isinstance(each, int) or each.flags.c_contiguous for each in arguments)
        self._functions[function](
            *(
                ctypes.c_void_p(each.ctypes.data)
                if isinstance(each, np.ndarray)
                else ctypes.c_int64(each)
                for each in arguments
            )
        )


@cache
def _loaded(name: str, macros: tuple[str, ...]) -> ctypes.CDLL:
    source = Path(__file__).with_name(f"{name}.c")
    digest = hashlib.sha256(source.read_bytes() + repr(macros).encode()).hexdigest()
    name = f"{name}-{digest[:20]}-{processor()}"
    folder = shipped(name, _BUILT) or cache_folder() / name
    if not (built := folder / _BUILT).exists():
        with sole_use(folder):
            if not built.exists():
                _compile(source, macros, folder / "unfinished.so").rename(built)
    return ctypes.CDLL(str(built))


def _compile(source: Path, macros: tuple[str, ...], target: Path) -> Path:
    """Use the compiler that FFCx does. Not all of them can tune for the processor."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    for tuning in (TUNING, ["-O3"]):
        command = [*compiler, *tuning, "-shared", "-fPIC", *macros, f"-o{target}", str(source)]
        if not (done := subprocess.run(command, capture_output=True, check=False)).returncode:
            return target
    raise OSError(done.stderr.decode(errors="replace").strip())
