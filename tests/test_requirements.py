"""What the package says that it needs."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.commands import ROOT

NEEDED = dict(
    re.match(r"([\w-]+)>=([\w.]+)", each).groups()
    for each in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
)


def test_every_package_that_is_imported_is_declared():
    imported = set()
    for path in (ROOT / "microfem").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {each.name.split(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    sources = packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"microfem"}
    assert {"mpi4py", "basix", "ufl"} <= foreign
    assert {sources[name][0].lower().replace("_", "-") for name in foreign} <= NEEDED.keys()


def test_conda_is_asked_for_the_same_versions():
    listed = dict(re.findall(r"- ([\w-]+)>=([\w.]+)", (ROOT / "environment.yml").read_text()))
    listed = {re.sub("^python-|-base$", "", name): lowest for name, lowest in listed.items()}
    with_others = {"dolfinx-solver-real", "fenics-basix", "fenics-ufl", "pydantic-core"}
    own = {name: lowest for name, lowest in NEEDED.items() if name not in with_others}
    assert own.items() <= listed.items()
