"""Tables of results, whose headers hold a key and a unit."""

from microfem.arrays import Floats

type Columns = dict[str, Floats]
"""A table's columns by their header."""


def with_error(key: str, unit: str, values: Floats, errors: Floats) -> Columns:
    return {f"{key} [{unit}]": values, f"{key} error [{unit}]": errors}


def split_header(header: str) -> tuple[str, str]:
    """Split a header into its key and its unit."""
    key, _, unit = header.rpartition(" [")
    return key, unit[:-1]
