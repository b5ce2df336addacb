"""The compiled loops that fill a bank and screen it. Arrays are C-contiguous."""

import numpy as np
from numpy.typing import NDArray

from feynfit.core.arrays import Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.core.vectormath import float_bits

Indices = NDArray[np.int32]

COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, SUBTRACT_FROM, DIVIDE_INTO = range(7)
LARGEST = 1e150
# A hash table holds an entry's index in these bits, and its digest in the others.
INDEX_MASK = 2**24 - 1
# Adding this rounds to an integer, which is left in the lowest bits of the sum.
ROUNDER = 1.5 * 2.0**52
MIXER = 0x2545F4914F6CDD1D
_PROBES = 16
_UNUSABLE = 2**12


def batch_space() -> tuple[Floats, Integers]:
    """The last two arguments of `admit`, for up to a thousand rows."""
    return np.empty((3, 1032)), np.empty((4, 1032), np.int64)


@kernel
def admit(
    operation: int,
    left: Floats,
    right: Floats,
    triangle: bool,
    dropped_bits: int,
    seen: Integers,
    values: Floats,
    origins: Indices,
    scratch: Floats,
    notes: Integers,
) -> int:
    """Write each new, finite `left[i] operation right[j]` and its (i, j); return how many.

    `seen` is a hash table of the values so far, rounded by `dropped_bits`. Its size is a power of
    two. With `triangle`, only j <= i is tried.
    """
    rows, mask, half = left.shape[1], seen.size - 1, 1 << (dropped_bits - 1)
    is_sum = (operation == ADD) | (operation == SUBTRACT) | (operation == SUBTRACT_FROM)
    cancelled = 1e-11 if is_sum else 0.0
    batch = scratch.shape[1] // rows
    firsts, seconds, results = scratch[0], scratch[1], scratch[2]
    codes, digests, lefts, rights = notes[0], notes[1], notes[2], notes[3]
    count = i = j = 0
    while i < left.shape[0] and count < values.shape[0]:
        # A batch is laid out flat, so that the arithmetic vectorises for any number of rows.
        filled = 0
        while filled < batch and i < left.shape[0]:
            for row in range(rows):
                firsts[np.uint64(filled * rows + row)] = left[np.uint64(i), row]
                seconds[np.uint64(filled * rows + row)] = right[np.uint64(j), row]
            lefts[filled], rights[filled] = i, j
            filled += 1
            j += 1
            if j == (i + 1 if triangle else right.shape[0]):
                i, j = i + 1, 0
        for k in range(filled * rows):
            a, b = firsts[k], seconds[k]
            value = a * b if operation == MULTIPLY else a
            value = a + b if operation == ADD else value
            value = a - b if operation == SUBTRACT else value
            value = b - a if operation == SUBTRACT_FROM else value
            value = a / b if operation == DIVIDE else value
            value = b / a if operation == DIVIDE_INTO else value
            results[k] = value
            # What is left after a complete cancellation is only rounding error.
            alive = abs(value) > cancelled * abs(a) + 1 / LARGEST
            bits = ((float_bits(value) + half) >> dropped_bits) * MIXER
            code = ((bits ^ (bits >> 29)) & ~INDEX_MASK) + alive
            codes[k] = code if abs(value) < LARGEST else _UNUSABLE
        for pair in range(filled):
            digest = tally = 0
            for row in range(rows):
                code = codes[np.uint64(pair * rows + row)]
                digest += code * (2 * row + 1)
                tally += code
            digests[pair] = digest | 1 if 0 < tally & INDEX_MASK < _UNUSABLE else 0
            # Reading the slots now lets their cache misses overlap.
            codes[pair] = seen[(digest >> 32) & mask]
        for pair in range(filled):
            digest = digests[pair]
            if digest == 0 or codes[pair] == digest or count == values.shape[0]:
                continue
            slot = (digest >> 32) & mask
            while seen[slot] != 0 and seen[slot] != digest:
                slot = (slot + 1) & mask
            if seen[slot] == 0:
                seen[slot] = digest
                for row in range(rows):
                    values[np.uint64(count), row] = results[np.uint64(pair * rows + row)]
                origins[count, 0], origins[count, 1] = lefts[pair], rights[pair]
                count += 1
    return count


@kernel
def aligned_singles(sketch: Floats, start: int, within: float, singles: Integers) -> int:
    """Write the rows that point along the last axis, numbered from `start`; count them."""
    count = 0
    for i in range(sketch.shape[0]):
        miss = abs(sketch[i, 0]) + abs(sketch[i, 1])
        if miss < within * abs(sketch[i, -1]) and count < singles.size:
            singles[count] = start + i
            count += 1
    return count


@kernel
def shared_directions(sketch: Floats, within: float, sieve: Integers, keys: Integers) -> int:
    """Write a key for each row of `sketch` whose rounded direction may occur twice; count them.

    A key is a digest of the direction in the first three columns, with the row in its low bits.
    `sieve` starts empty. It is small enough for the cache, which a table of all rows is not.
    """
    cells, flat, mask = 0.5 / within, sketch.ravel(), sieve.size - 2
    for i in range(keys.size):
        a, b, c = flat[4 * i], flat[4 * i + 1], flat[4 * i + 2]
        stretch = (cells if c > 0 else -cells) / (abs(a) + abs(b) + abs(c))
        digest = float_bits(a * stretch + ROUNDER) * MIXER + float_bits(b * stretch + ROUNDER)
        keys[i] = (((digest ^ (digest >> 31)) * MIXER) & ~INDEX_MASK) | i
    # An even word has a bit for each digest seen, and the next word one for each seen again.
    for key in keys:
        word, bit = (key >> 40) & mask, 1 << ((key >> 24) & 63)
        sieve[np.uint64(word + 1)] |= sieve[np.uint64(word)] & bit
        sieve[np.uint64(word)] |= bit
    count = 0
    for key in keys:
        keys[np.uint64(count)] = key
        count += (sieve[np.uint64(((key >> 40) & mask) + 1)] >> ((key >> 24) & 63)) & 1
    return count


@kernel
def parallel_pairs(
    sketch: Floats, within: float, keys: Integers, table: Integers, pairs: Indices
) -> int:
    """Write the pairs that are parallel in the first three columns of `sketch` but not in all.

    The misalignment is at most `within` times the part of the pair along the fourth column. Rows
    meet by their `keys` in `table`, an empty hash table. When `pairs` is full, early rows take
    the place of late ones.
    """
    mask = table.size - 1
    count = 0
    for key in keys:
        i = key & INDEX_MASK
        for probe in range(_PROBES):
            slot = ((key >> 30) + probe) & mask
            held = table[slot]
            if held == 0:
                table[slot] = key
                break
            if (held ^ key) & ~INDEX_MASK:
                continue
            j = held & INDEX_MASK
            dot = norm = miss = 0.0
            for axis in range(3):
                dot += sketch[i, axis] * sketch[j, axis]
                norm += sketch[j, axis] * sketch[j, axis]
            ratio = dot / norm
            for axis in range(3):
                miss += abs(sketch[i, axis] - ratio * sketch[j, axis])
            along = abs(sketch[i, 3] - ratio * sketch[j, 3])
            if miss < within * along and along > 1e-7 * abs(sketch[i, 3]):
                place = count % pairs.shape[0]
                if count == place or i + j < pairs[place, 0] + pairs[place, 1]:
                    pairs[place, 0] = j
                    pairs[place, 1] = i
                count += 1
    return count if count < pairs.shape[0] else pairs.shape[0]
