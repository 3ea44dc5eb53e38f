"""The manual's table of quantities, from their declarations. Run it to rewrite that table."""

import ast
import inspect
import re
import sys
from itertools import pairwise

from microfem import catalogue
from tests.commands import ROOT

PAGE = ROOT / "docs" / "results.md"
HEADER = "| Key | Unit | Meaning | Error by | Tolerance |\n|---|---|---|---|---|\n"


def meanings():
    """The string that follows each declaration."""
    for name, module in list(sys.modules.items()):
        body = ast.parse(inspect.getsource(module)).body if name.startswith("microfem.") else []
        for first, second in pairwise(body):
            match first, second:
                case ast.Assign([ast.Name(name)]), ast.Expr(ast.Constant(str(text))):
                    yield id(vars(module)[name]), " ".join(text.split())


def rewritten():
    known, rows = dict(meanings()), []
    for each in catalogue.QUANTITIES:
        if id(each) in known or each not in catalogue.OF_TUBES.values():
            tolerance = each.tolerance.value if each.tolerance else ""
            cells = f"`{each.key}`", each.unit, known[id(each)], each.error.value, tolerance
            rows.append(f"| {' | '.join(cells)} |\n")
    pattern = re.escape(HEADER) + r"(\|.*\n)*"
    text, count = re.subn(pattern, lambda _: HEADER + "".join(rows), PAGE.read_text())
    assert count == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(rewritten())
