"""Where a scatter study solves. A place holds each input's share of the way from low to high."""

import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import product

import numpy as np
from scipy import stats

from microfem.arrays import Floats
from microfem.case.files.loading import Settings
from microfem.case.studies.scatter import SIGMAS, Scatter

MOST_CORNERS = 32


def nominal(scatter: Scatter) -> Floats:
    return np.array([(s.nominal - s.low) / (s.high - s.low) for s in scatter.inputs.values()])


def limits(scatter: Scatter) -> Floats:
    """Place each input at its low and then its high limit, with the others nominal."""
    count = len(scatter.inputs)
    places = np.tile(nominal(scatter), (count, 2, 1))
    places[range(count), :, range(count)] = 0, 1
    return places.reshape(-1, count)


def samples(scatter: Scatter, count: int, seed: int) -> Floats:
    """Draw a scrambled Sobol sequence, mapped through each input's distribution."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        places: Floats = stats.qmc.Sobol(len(scatter.inputs), seed=seed).random(count)
    for k, (spread, peak) in enumerate(zip(scatter.inputs.values(), nominal(scatter), strict=True)):
        if spread.distribution == "normal":
            places[:, k] = stats.truncnorm.ppf(places[:, k], -SIGMAS, SIGMAS, 0.5, 0.5 / SIGMAS)
        elif spread.distribution == "triangular":
            places[:, k] = stats.triang.ppf(places[:, k], peak)
    return places


def corners(count: int, at_limits: Iterable[Floats]) -> Floats:
    """Choose all corners or, if they are too many, those that push most results furthest.

    `at_limits` holds each result's values at the `limits`.
    """
    if count == 1:
        return np.empty((0, 1))
    if 2**count <= MOST_CORNERS:
        return np.array([*product((0.0, 1.0), repeat=count)])
    rising = (values[1::2] > values[::2] for values in at_limits)
    votes = Counter(tuple(signs ^ signs[0]) for signs in rising)
    chosen = [signs for signs, _ in votes.most_common(MOST_CORNERS // 2)]
    half = np.array(chosen, float).reshape(-1, count)
    return np.vstack([half, 1 - half])


def settings_at(scatter: Scatter, place: Floats) -> Settings:
    return {
        key: spread.key_unit.written(spread.low + float(share) * (spread.high - spread.low))
        for (key, spread), share in zip(scatter.inputs.items(), place, strict=True)
    }
