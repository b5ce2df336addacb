"""An index of bank entries that finds a row of values up to a factor and an offset.

Values come on `ROWS` probe rows and one more, a twin of the last whose target was nudged. The twin
shows how much the values still depend on the target, and so how much a match means.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.core.vectormath import float_bits
from feynfit.searches.bruteforce.bank import hash_table
from feynfit.searches.bruteforce.kernels import INDEX_MASK, MIXER, ROUNDER

ROWS = 6
_PROBES = 12
_BLOCK = 512
_MATCHES = 256
_FILED_AT_ONCE = 2**14


@kernel
def look_up(
    slopes: Floats,
    offsets: Floats,
    planes: Floats,
    limits: Integers,
    numbered_from: int,
    cells: float,
    within: float,
    values: Floats,
    sieve: Integers,
    table: Integers,
    digests: Integers,
    matches: Floats,
) -> None:
    """Look up `slopes[i] * planes[:, j] + offsets[i]` for each j < limits[i].

    Each match that misses by less than `within` nudges is written as (miss, i, j, entry), unless
    a better one has its place. If `matches` is empty, the columns are entered into the index
    instead, as the entries from `numbered_from` on.
    """
    filing = matches.shape[0] == 0
    sieve_mask, mask = sieve.size - 1, table.size - 1
    for i in range(limits.size):
        a0, a1, a2, a3 = slopes[i, 0], slopes[i, 1], slopes[i, 2], slopes[i, 3]
        b0, b1, b2, b3 = offsets[i, 0], offsets[i, 1], offsets[i, 2], offsets[i, 3]
        for start in range(0, limits[i], _BLOCK):
            count = limits[i] - start if limits[i] - start < _BLOCK else _BLOCK
            for k in range(count):
                j = np.uint64(start + k)
                first = a0 * planes[0, j] + b0
                one = a1 * planes[1, j] + b1 - first
                two = a2 * planes[2, j] + b2 - first
                three = a3 * planes[3, j] + b3 - first
                size = abs(one) + abs(two) + abs(three)
                stretch = (cells if three > 0 else -cells) / size
                digest = float_bits(one * stretch + ROUNDER) * MIXER
                digest += float_bits(two * stretch + ROUNDER)
                digest = ((digest ^ (digest >> 31)) * MIXER) | 1
                # Constants all look alike, and so do values in which one row dwarfs the others.
                least = 1e-6 * size
                telling = (abs(one) > least) & (abs(two) > least) & (abs(one - two) > least)
                digests[k] = digest if telling & (size > 1e-9 * abs(first)) else 0
            for k in range(count):
                digest = digests[k]
                # Two bits of one word rule out nearly all absent values, from the cache.
                word = np.uint64((digest >> 40) & sieve_mask)
                bits = (1 << ((digest >> 28) & 63)) | (1 << ((digest >> 34) & 63))
                if filing:
                    sieve[word] |= bits
                if sieve[word] & bits != bits or digest == 0:
                    continue
                column = start + k
                for probe in range(_PROBES):
                    slot = ((digest >> 36) + probe) & mask
                    held = table[slot]
                    if held == 0:
                        if filing:
                            table[slot] = (digest & ~INDEX_MASK) | (numbered_from + column)
                        break
                    if (held ^ digest) & ~INDEX_MASK:
                        continue
                    entry = held & INDEX_MASK
                    first = a0 * planes[0, column] + b0
                    dot = norm = miss = last = 0.0
                    for row in range(1, ROWS):
                        last = slopes[i, row] * planes[row, column] + offsets[i, row]
                        step = values[entry, row] - values[entry, 0]
                        dot += (last - first) * step
                        norm += step * step
                    for row in range(1, ROWS):
                        own = slopes[i, row] * planes[row, column] + offsets[i, row] - first
                        miss += abs(own - dot / norm * (values[entry, row] - values[entry, 0]))
                    if filing:
                        if miss < 1e-11 * abs(last - first) + 1e-14 * abs(first):
                            break
                        continue
                    twin = slopes[i, ROWS] * planes[ROWS, column] + offsets[i, ROWS]
                    miss = (miss + 1e-16 * abs(last)) / abs(twin - last)
                    place = (i * 31 + column) % matches.shape[0]
                    if miss < within and miss < 0.01 * matches[place, 0]:
                        matches[place, 0] = miss
                        matches[place, 1] = i
                        matches[place, 2] = column
                        matches[place, 3] = entry


class Matches(NamedTuple):
    misses: Floats
    queries: Integers
    columns: Integers
    entries: Integers


class Index:
    """Rows of `values`, filed under their shape rounded to one part in `cells`."""

    def __init__(self, values: Floats, cells: float, check: Callable[[], None]) -> None:
        self._values, self._cells = values, cells
        self._table = hash_table(len(values))
        self._sieve = hash_table(len(values) // 6)
        ones = np.ones((1, ROWS + 1))
        for start in range(0, len(values), _FILED_AT_ONCE):
            check()
            planes = np.ascontiguousarray(values[start : start + _FILED_AT_ONCE].T)
            limits = np.array([planes.shape[1]])
            self._run(ones, 0 * ones, planes, limits, start, 0.0, np.empty((0, 4)))

    def find(
        self, slopes: Floats, offsets: Floats, planes: Floats, limits: Integers, within: float
    ) -> Matches:
        """The entries that match `slopes[i] * planes[:, j] + offsets[i]`, for j < limits[i]."""
        matches = np.full((_MATCHES, 4), np.inf)
        self._run(slopes, offsets, planes, np.minimum(limits, planes.shape[1]), 0, within, matches)
        matches = matches[matches[:, 0] < np.inf]
        return Matches(matches[:, 0], *matches[:, 1:].T.astype(np.int64))

    def _run(
        self,
        slopes: Floats,
        offsets: Floats,
        planes: Floats,
        limits: Integers,
        numbered_from: int,
        within: float,
        matches: Floats,
    ) -> None:
        index = self._values, self._sieve, self._table
        digests = np.empty(_BLOCK, np.int64)
        look_up(
            slopes,
            offsets,
            planes,
            limits,
            numbered_from,
            self._cells,
            within,
            *index,
            digests,
            matches,
        )
