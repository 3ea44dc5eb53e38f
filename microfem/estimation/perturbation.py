"""Errors from solutions that each differ by one source of error."""

from collections.abc import Iterable, Mapping

import numpy as np

from microfem.arrays import Floats


def perturbation_errors[K](
    values: Mapping[K, Floats], floors: Mapping[K, Floats], others: Iterable[Mapping[K, Floats]]
) -> dict[K, Floats]:
    """Add to each floor the distance of its value from that in each of the `others`."""
    errors = dict(floors)
    for other in others:
        errors = {
            key: e + np.nan_to_num(abs(other[key] - values[key])) for key, e in errors.items()
        }
    return errors


def held_change(fine: Floats, coarse: Floats, uncertainty: float) -> Floats:
    """Give the largest change in the last few rows, which cannot vanish by chance.

    What changed at all also gets the relative `uncertainty` of its last value.
    """
    largest = abs(fine[-4:] - coarse[-4:]).max(axis=0)
    return np.asarray(largest + uncertainty * abs(fine[-1]) * (largest > 0))
