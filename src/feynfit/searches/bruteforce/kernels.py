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
) -> int:
    """Write each new, finite `left[i] operation right[j]` and its (i, j); return how many.

    `seen` is a hash table of the values so far, rounded by `dropped_bits`. Its size is a power of
    two. With `triangle`, only j <= i is tried.
    """
    rows = left.shape[1]
    mask = seen.size - 1
    half = 1 << (dropped_bits - 1)
    count = 0
    for i in range(left.shape[0]):
        for j in range(i + 1 if triangle else right.shape[0]):
            if count == values.shape[0]:
                return count
            digest = bad = alive = 0
            for row in range(rows):
                a, b = left[i, row], right[j, row]
                if operation >= SUBTRACT_FROM:
                    a, b = b, a
                value = a * b if operation == MULTIPLY else a
                value = a + b if operation == ADD else value
                value = a - b if (operation == SUBTRACT) | (operation == SUBTRACT_FROM) else value
                value = a / b if (operation == DIVIDE) | (operation == DIVIDE_INTO) else value
                values[count, row] = value
                bad += not abs(value) < LARGEST
                # What is left after a complete cancellation is only rounding error.
                is_sum = (operation == ADD) | (operation == SUBTRACT) | (operation == SUBTRACT_FROM)
                alive += abs(value) > (1e-11 * abs(a) if is_sum else 1 / LARGEST)
                bits = (float_bits(value) + half) >> dropped_bits
                bits = (bits + row) * MIXER
                digest += (bits ^ (bits >> 29)) * (2 * row + 1)
            if bad or not alive:
                continue
            digest |= 1
            slot = (digest >> 20) & mask
            while seen[slot] != 0 and seen[slot] != digest:
                slot = (slot + 1) & mask
            if seen[slot] == 0:
                seen[slot] = digest
                origins[count, 0] = i
                origins[count, 1] = j
                count += 1
    return count


@kernel
def parallel_pairs(
    sketch: Floats, within: float, keys: Integers, table: Integers, pairs: Indices
) -> int:
    """Write the pairs that are parallel in the first three rows of `sketch` and not in the fourth.

    The misalignment is at most `within` times the part of the pair along the fourth row. Columns
    meet in `table`, an empty hash table, by their rounded direction; `keys` is scratch space. When
    `pairs` is full, early entries take the place of late ones.
    """
    cells = 0.5 / within
    for i in range(keys.size):
        a, b, c = sketch[0, i], sketch[1, i], sketch[2, i]
        stretch = (cells if c > 0 else -cells) / (abs(a) + abs(b) + abs(c))
        digest = float_bits(a * stretch + ROUNDER) * MIXER + float_bits(b * stretch + ROUNDER)
        keys[i] = ((digest ^ (digest >> 31)) * MIXER) & ~INDEX_MASK
    mask = table.size - 1
    count = 0
    for i in range(keys.size):
        for probe in range(_PROBES):
            slot = ((keys[i] >> 36) + probe) & mask
            held = table[slot]
            if held == 0:
                table[slot] = keys[i] | i
                break
            if held & ~INDEX_MASK != keys[i]:
                continue
            j = held & INDEX_MASK
            dot = norm = miss = 0.0
            for row in range(3):
                dot += sketch[row, i] * sketch[row, j]
                norm += sketch[row, j] * sketch[row, j]
            ratio = dot / norm
            for row in range(3):
                miss += abs(sketch[row, i] - ratio * sketch[row, j])
            along = abs(sketch[3, i] - ratio * sketch[3, j])
            if miss < within * along and along > 1e-7 * abs(sketch[3, i]):
                place = count % pairs.shape[0]
                if count == place or i + j < pairs[place, 0] + pairs[place, 1]:
                    pairs[place, 0] = j
                    pairs[place, 1] = i
                count += 1
    return count if count < pairs.shape[0] else pairs.shape[0]
