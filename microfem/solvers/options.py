"""PETSc's options, kept to one solve. Its table is global, and ignores a misspelt name."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from microfem.errors import InputError

PREFIX = "microfem_"

type Options = Mapping[str, bool | int | float | str]


def set_defaults(defaults: Options) -> None:
    table = PETSc.Options(PREFIX)
    for name, value in defaults.items():
        if not table.hasName(name):
            table[name] = value


@contextmanager
def user_options(given: Options) -> Iterator[Callable[[], list[str]]]:
    """Set the options for a while, and yield a function that lists those that nothing has read."""
    table, before = PETSc.Options(PREFIX), set(PETSc.Options(PREFIX).getAll())
    names = {name.lstrip("-"): value for name, value in given.items()}
    try:
        for name, value in names.items():
            table[name] = value
        yield lambda: [name for name in names if not PETSc.Options().used(PREFIX + name)]
    except PETSc.Error as error:
        if not given:
            raise
        reason = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
        raise InputError(f"solver.petsc: PETSc refused an option: {reason}") from error
    finally:
        for name in table.getAll().keys() - before:
            del table[name]
