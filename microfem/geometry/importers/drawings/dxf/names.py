"""Names for the cells of a layout editor, which as blocks ezdxf would merge or refuse."""

import re
from collections import Counter, defaultdict
from typing import Any

from ezdxf.lldxf.types import DXFTag

_HANDLES = 5, 330


def with_distinct_blocks(records: list[list[Any]]) -> list[list[Any]]:
    """Rename the blocks that differ only in case, or have a character that AutoCAD forbids.

    Raises ValueError if a block that is inserted has two definitions that differ.
    """
    bodies = _bodies(records)
    doubled = {name for name, own in bodies.items() if len(own) > 1 and _differ(own)}
    for name in (_name(each) for each in records if each[0].value == "INSERT"):
        if name in doubled:
            raise ValueError(f"the block '{name}' is defined twice")
    spellings, renamed = Counter[str](), {}
    # The blocks of layouts and the anonymous ones are the CAD program's own.
    for name in (each for each in bodies if not each.startswith(("*", "$"))):
        legal = re.sub(r'[<>/\\":;?*=`,|]', "_", name)
        if (new := legal + " " * spellings[legal.lower()]) != name:
            renamed[name] = new
        spellings[legal.lower()] += 1
    return [_renamed(each, renamed) for each in records] if renamed else records


def _bodies(records: list[list[Any]]) -> dict[str, list[list[Any]]]:
    """Gather the records of each definition of each block."""
    found, start = defaultdict(list), 0
    for k, record in enumerate(records):
        if record[0].value == "BLOCK":
            start = k
        elif record[0].value == "ENDBLK" and records[start][0].value == "BLOCK":
            found[_name(records[start])].append(records[start:k])
    return found


def _differ(bodies: list[list[Any]]) -> bool:
    first, *rest = ([t for each in own for t in each if t.code not in _HANDLES] for own in bodies)
    return any(each != first for each in rest)


def _name(record: list[Any]) -> str:
    return next((tag.value for tag in record if tag.code == 2), "")


def _renamed(record: list[Any], names: dict[str, str]) -> list[Any]:
    if record[0].value not in ("BLOCK", "BLOCK_RECORD", "INSERT") or _name(record) not in names:
        return record
    return [DXFTag(2, names[_name(record)]) if tag.code == 2 else tag for tag in record]
