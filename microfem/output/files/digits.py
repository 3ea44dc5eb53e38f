"""Writing whole arrays of numbers to twelve digits, just as the format `.12g` writes each.

A number's text is put together from five words of eight bytes, each of which is looked up in a
table: its sign and leading zeros, three of four digits with room for a point, and its exponent. The
bytes that it does not need are zero.
"""

from functools import cache

import numpy as np

from microfem.arrays import Floats

_DIGITS, _REACH = 12, 280
"""The number of digits, and the largest exponent that the tables hold."""


def csv_rows(values: Floats) -> bytes:
    """Write each row as a line, with commas between its cells. A NaN's cell is empty."""
    words = _words(values.ravel()).reshape(*values.shape, 5)
    ends = np.array([*b"," * (values.shape[1] - 1), *b"\n"], dtype=np.uint64)
    words[..., -1] |= ends << np.uint64(56)
    return words.astype("<u8", copy=False).tobytes().translate(None, b"\0")


def _words(values: Floats) -> np.ndarray:
    powers, heads, tails, places = _by_exponent()
    digits, last_digits = _by_four_digits()
    sizes = abs(values)
    is_usual = (sizes > 10.0 ** (1 - _REACH)) & (sizes < 10.0**_REACH)
    sizes = np.where(is_usual, sizes, 1)
    exponents = (np.log10(sizes) + _REACH).astype(np.intp)
    scaled = sizes * powers[exponents]
    rounded = np.rint(scaled)
    # Scaling is not exact, so it cannot say how to round what is all but halfway.
    is_usual &= (abs(scaled - rounded) < 0.499) & (scaled >= 1e11) & (rounded < 1e12)
    whole = (rounded * is_usual).astype(np.int64)
    upper = whole // 10_000
    first = upper // 10_000
    fours = first, upper - 10_000 * first, whole - 10_000 * upper
    count = np.maximum(last_digits[0][first], last_digits[1][fours[1]])
    layouts = places[exponents] + np.maximum(count, last_digits[2][fours[2]])
    words = np.empty((len(values), 5), dtype=np.uint64)
    words[:, 0], words[:, 4] = heads[2 * exponents + np.signbit(values)], tails[exponents]
    for k, (four, masks) in enumerate(zip(fours, _masks(), strict=True)):
        words[:, k + 1] = digits[four] & masks[layouts]
    words[np.isnan(values)] = 0
    rest = np.flatnonzero(~is_usual & (abs(values) > 0))
    words[rest] = _packed([f"{each:.12g}" for each in values[rest].tolist()], 5)
    return words


def _packed(texts: list[str], words: int = 1) -> np.ndarray:
    return np.array(texts, dtype=f"S{8 * words}").view("<u8").reshape(-1, words)


@cache
def _by_exponent() -> tuple[np.ndarray, ...]:
    """Tabulate the factor to twelve digits, what precedes and follows them, and their layouts."""
    exponents = range(-_REACH, _REACH + 1)
    zeros = ["0." + "0" * (-1 - e) if -4 <= e < 0 else "" for e in exponents]
    wholes = [max(e + 1, 0) if -4 <= e < _DIGITS else 1 for e in exponents]
    return (
        np.array([float(f"1e{_DIGITS - 1 - e}") for e in exponents]),
        _packed([sign + each for each in zeros for sign in ("", "-")]).ravel(),
        _packed(["" if -4 <= e < _DIGITS else f"e{e:+03d}" for e in exponents]).ravel(),
        (_DIGITS + 1) * np.array(wholes),
    )


@cache
def _by_four_digits() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate four digits with a point after each, and the last that is not 0 in each place."""
    digits = np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10
    letters = np.stack([digits + ord("0"), np.full_like(digits, ord("."))], axis=-1)
    lasts = ((digits > 0) * np.arange(1, 5)).max(axis=1)
    words = letters.astype(np.uint8).reshape(-1, 8).view("<u8").ravel()
    return words, (lasts > 0) * (lasts + np.array([[0], [4], [8]]))


@cache
def _masks() -> np.ndarray:
    """Tabulate the bytes to keep, by the number of digits before the point and then in all."""
    wholes, counts, places = np.indices((_DIGITS + 1, _DIGITS + 1, _DIGITS))
    kept = [places < np.maximum(wholes, counts), (places + 1 == wholes) & (counts > wholes)]
    masks = (255 * np.stack(kept, axis=-1)).astype(np.uint8).reshape(-1, 2 * _DIGITS)
    return np.ascontiguousarray(masks.view("<u8").T)
