"""Borrowing Gmsh for one job."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from microfem.signals import handlers_kept


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """Open an empty, silent Gmsh model. A caller's own models and options are left as they were."""
    import gmsh

    borrowed = gmsh.isInitialized()
    if not borrowed:
        with handlers_kept():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
    wanted = {"General.Terminal": 0, "General.NumThreads": 1, **options}
    before = {name: gmsh.option.getNumber(name) for name in wanted}
    current = gmsh.model.getCurrent()
    try:
        for name, value in wanted.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("microfem")
        yield gmsh.model
    finally:
        if borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)
            for name, value in before.items():
                gmsh.option.setNumber(name, value)
        else:
            with handlers_kept():
                gmsh.finalize()
