"""The compiled loops that fill a bank and screen it. Arrays are C-contiguous."""

import numpy as np
from numpy.typing import NDArray

from feynfit.core.arrays import Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.core.vectormath import float_bits

Indices = NDArray[np.int32]

COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, SUBTRACT_FROM, DIVIDE_INTO = range(7)
LARGEST = 1e150
INDEX_BITS = 24
KEY_BITS = 37
MIXER = 0x2545F4914F6CDD1D
_NEIGHBOURS = 24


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
def direction_keys(sketch: Floats, keys: Integers) -> None:
    """Write keys that sort the columns of `sketch` by direction, with the index in the low bits."""
    for i in range(keys.size):
        a, b = sketch[0, i], sketch[1, i]
        slope = (a if b > 0 else -a) / (abs(a) + abs(b) + 1e-300)
        keys[i] = (np.int64((slope + 1.0) * 2.0**KEY_BITS) << INDEX_BITS) | i


@kernel
def parallel_pairs(sketch: Floats, keys: Integers, within: float, pairs: Indices) -> int:
    """Write the pairs that are parallel in the first three rows of `sketch` and not in the fourth.

    `keys` are sorted `direction_keys`. The misalignment is at most `within` times the part of the
    pair along the fourth row. When `pairs` is full, early entries take the place of late ones.
    """
    mask = (1 << INDEX_BITS) - 1
    window = np.int64(within * 2.0**KEY_BITS + 1) << INDEX_BITS
    count = 0
    for position in range(keys.size - 1):
        for other in range(position + 1, min(position + _NEIGHBOURS, keys.size)):
            if keys[other] - keys[position] > window:
                break
            i, j = keys[position] & mask, keys[other] & mask
            dot = norm = 0.0
            for row in range(3):
                dot += sketch[row, i] * sketch[row, j]
                norm += sketch[row, j] * sketch[row, j]
            ratio = dot / norm
            miss = 0.0
            for row in range(3):
                miss += abs(sketch[row, i] - ratio * sketch[row, j])
            along = abs(sketch[3, i] - ratio * sketch[3, j])
            if miss < within * along and along > 1e-7 * abs(sketch[3, i]):
                slot = count % pairs.shape[0]
                if count == slot or i + j < pairs[slot, 0] + pairs[slot, 1]:
                    pairs[slot, 0] = i
                    pairs[slot, 1] = j
                count += 1
    return min(count, pairs.shape[0])
