"""The group codes and values of a DXF text, as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from microfem.arrays import Floats, Ints

_LONGEST_NUMBER, _BATCH = 32, 1 << 16


@dataclass(frozen=True)
class Tags:
    """Pairs of lines, of which the first is a code and the second its value."""

    text: bytes
    codes: Ints
    ends: Ints
    """The places in the text of the two line ends of each tag."""

    @classmethod
    def of(cls, text: bytes) -> Self:
        """Split the text. Raises ValueError if a code is not a number of up to four digits."""
        text += b"\n" * (not text.endswith(b"\n")) + b" " * _LONGEST_NUMBER
        letters = np.frombuffer(text, np.uint8)
        ends: Ints = np.flatnonzero(letters == ord("\n"))
        ends = ends[: len(ends) // 2 * 2].reshape(-1, 2)
        starts = np.append(0, ends[:-1, 1] + 1)
        lengths = ends[:, 0] - starts
        if lengths.max(initial=0) > 4:
            raise ValueError("A code is too long.")
        words = np.ndarray(len(text) - 3, "<u4", text, strides=1)[starts]
        words &= np.array([0, 0xFF, 0xFFFF, 0xFFFFFF, 0xFFFFFFFF], "<u4")[lengths]
        # The remainder tells the few spellings apart, and is far quicker than sorting them.
        slots, spellings = words % 65521, np.zeros(65521, "<u4")
        spellings[slots] = words
        if (spellings[slots] != words).any() or not words.all():
            raise ValueError("The codes are not the usual ones.")
        codes, used = np.zeros(len(spellings), np.int16), np.flatnonzero(spellings)
        codes[used] = spellings[used].view("S4").astype(np.int16)
        return cls(text, codes[slots], ends)

    def words(self, tags: Ints, longest: int | None = None) -> np.ndarray:
        """Give the values as bytes. Raises ValueError if one is longer than the `longest`."""
        starts = self.ends[tags, 0] + 1
        lengths = self.ends[tags, 1] - starts
        width = int(lengths.max(initial=1))
        if width > (longest or 255):
            raise ValueError("A value is too long.")
        letters = np.frombuffer(self.text, np.uint8)
        if starts.max(initial=0) + width > len(letters):
            letters = np.pad(letters, (0, width))
        rows = sliding_window_view(letters, width)[starts]
        rows *= np.tri(width + 1, width, -1, dtype=np.uint8)[lengths]
        return np.asarray(rows.view(f"S{width}").ravel())

    def numbers(self, tags: Ints) -> Floats:
        """Give the values as numbers. Raises ValueError if one is not."""
        found = np.empty(len(tags))
        for first in range(0, len(tags), _BATCH):
            found[first : first + _BATCH] = self.words(
                tags[first : first + _BATCH], _LONGEST_NUMBER
            )
        return found

    def start(self, tag: int) -> int:
        """Find where the tag starts in the text. One past the last starts where that ends."""
        return int(self.ends[tag - 1, 1]) + 1 if tag else 0
