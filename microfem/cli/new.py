"""`microfem new`."""

import argparse
from importlib.resources import files

from microfem.case.schema.table import choose
from microfem.case.shapes.kinds import KINDS
from microfem.cli.status import DONE
from microfem.errors import InputError


def template(name: str) -> str:
    return (files("microfem.cli") / "templates" / f"{name}.toml").read_text("utf-8")


def command(arguments: argparse.Namespace) -> int:
    try:
        kind = choose(arguments.kind, KINDS)
    except ValueError as error:
        raise InputError(f"KIND: {error}") from None
    print(template(kind), template("common"), sep="\n", end="")
    return DONE
