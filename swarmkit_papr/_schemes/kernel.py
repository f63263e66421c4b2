"""The peak power of PTS and CS-PTS candidates, computed only where the peak can be.

By the triangle inequality, no sample of a block exceeds the sum of the partitions' envelopes
there. Blocks are computed from the highest bound down, until the bound is below the peak already
found. The result is the true peak, from about a tenth of the samples.
"""

from typing import Any

import numpy as np

from swarmkit_papr._schemes.simd import (
    LANES,
    above,
    add,
    largest,
    load,
    lowest_bit,
    maximum,
    mul,
    mul_add,
    mul_sub,
    splat,
    splat_at,
    store,
)
from swarmkit_papr._schemes.tables import BLOCK, WORD, Floats, Ints, Tables, inlined, kernel

Block = tuple[Any, Any]  # the real and the imaginary parts of eight samples
Counts = tuple[int, int]

ROUNDING = np.float32(0.9999)  # a bound may fall this far short through rounding
_FIRST_TIER = np.float32(0.8)  # of the highest bound; the peak is usually in these blocks


@inlined
def set_term(t: Tables, term: int, symbol: int, partition: int, phase: int, shift: int) -> None:
    """Make a term of the sum one partition of a symbol, rotated and shifted."""
    t.row[term] = (symbol * t.partitions + partition) * t.fractions + t.shift_fraction[shift]
    t.offset[term] = t.shift_blocks[shift]
    t.weight[2 * term] = t.roots[phase, 0]
    t.weight[2 * term + 1] = t.roots[phase, 1]


@inlined
def locate(t: Tables, row: int, block: int) -> int:
    """Return the position in ``t.samples`` of a block, which may have been shifted past the end."""
    return (row * t.blocks + (block - t.blocks if block >= t.blocks else block)) * BLOCK


@inlined
def read(array: Floats, at: int) -> Block:
    return load(array, at), load(array, at + LANES)


@inlined
def write(array: Floats, at: int, block: Block) -> None:
    store(array, at, block[0])
    store(array, at + LANES, block[1])


@inlined
def factor(weights: Floats, which: int) -> Block:
    """Return complex number ``which`` of an array of interleaved parts, in every lane."""
    return splat_at(weights, 2 * which), splat_at(weights, 2 * which + 1)


@inlined
def add_product(total: Block, weight: Block, block: Block) -> Block:
    """Return ``total + weight * block``."""
    (real, imag), (cos, sin), (x, y) = total, weight, block
    return mul_sub(sin, y, mul_add(cos, x, real)), mul_add(sin, x, mul_add(cos, y, imag))


@inlined
def power(block: Block) -> Any:
    return mul_add(block[0], block[0], mul(block[1], block[1]))


@inlined
def sum_envelopes(t: Tables, terms: int) -> np.float32:
    """Fill ``t.bound``, and return its highest value."""
    top = splat(0)
    for block in range(0, t.blocks, 4 * LANES):
        a = b = c = d = splat(0)
        for term in range(terms):
            at = t.row[term] * t.envelope_size + t.offset[term] + block
            a, b = add(a, load(t.envelope, at)), add(b, load(t.envelope, at + LANES))
            c = add(c, load(t.envelope, at + 2 * LANES))
            d = add(d, load(t.envelope, at + 3 * LANES))
        store(t.bound, block, a)
        store(t.bound, block + LANES, b)
        store(t.bound, block + 2 * LANES, c)
        store(t.bound, block + 3 * LANES, d)
        top = maximum(top, maximum(maximum(a, b), maximum(c, d)))
    for block in range(t.blocks, len(t.bound)):
        t.bound[block] = 0
    return np.float32(largest(top))


@inlined
def list_blocks(t: Tables, low: np.float32, high: np.float32) -> int:
    """Put the blocks with ``low < bound <= high`` in ``t.hot``, and return their number."""
    count = 0
    for first in range(0, t.blocks, WORD):
        bits = 0
        for lane in range(0, WORD, LANES):
            bound = load(t.bound, first + lane)
            bits |= (above(bound, splat(low)) & ~above(bound, splat(high))) << lane
        while bits:
            t.hot[count] = first + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return count


@kernel
def peak_power(t: Tables, terms: int, top: np.float32) -> tuple[np.float32, int]:
    """Return the sum's peak power and the number of blocks computed, after `sum_envelopes`.

    Term 0 is taken as it is, without its weight.
    """
    peak, computed = splat(0), 0
    low, high = top * _FIRST_TIER, top
    while low < high:
        count = list_blocks(t, low, high)
        # Term by term: short independent steps keep many cache misses in flight at once.
        row, offset = t.row[0], t.offset[0]
        for i in range(count):
            write(t.sums, i * BLOCK, read(t.samples, locate(t, row, t.hot[i] + offset)))
        for term in range(1, terms):
            row, offset, weight = t.row[term], t.offset[term], factor(t.weight, term)
            for i in range(count):
                block = read(t.samples, locate(t, row, t.hot[i] + offset))
                write(t.sums, i * BLOCK, add_product(read(t.sums, i * BLOCK), weight, block))
        for i in range(count):
            peak = maximum(peak, power(read(t.sums, i * BLOCK)))
        computed += count
        low, high = np.sqrt(largest(peak)) * ROUNDING, low
    return largest(peak), computed


@kernel
def split_rows(
    x: Any, phases: int, shifts: int, symbol: Ints, symbols: int, phase: Ints, shift: Ints
) -> bool:
    """Copy rows of the space into ``phase`` and ``shift``; return whether all are inside it."""
    inside, count = True, phase.shape[1]
    for i in range(len(x)):
        inside &= 0 <= symbol[i] < symbols
        for m in range(count):
            inside &= 0 <= x[i, m] < phases
            phase[i, m] = x[i, m]
        for m in range(x.shape[1] - count):
            inside &= 0 <= x[i, count + m] < shifts
            shift[i, m] = x[i, count + m]
    return inside


@kernel
def pruned_peaks(t: Tables, symbol: Ints, phase: Ints, shift: Ints, peaks: Floats) -> Counts:
    """Fill ``peaks`` with each candidate's PAPR as a ratio; return the blocks rotated and summed.

    ``symbol`` and ``peaks`` are (candidates,). ``phase`` and ``shift`` are (candidates, M - 1).
    """
    computed = 0
    for i in range(len(symbol)):
        set_term(t, 0, symbol[i], 0, 0, 0)
        for m in range(1, t.partitions):
            set_term(t, m, symbol[i], m, phase[i, m - 1], shift[i, m - 1])
        peaks[i], count = peak_power(t, t.partitions, sum_envelopes(t, t.partitions))
        computed += count
    return computed * (t.partitions - 1), computed


@kernel
def full_peaks(t: Tables, symbol: Ints, phase: Ints, shift: Ints, peaks: Floats) -> Counts:
    """Like `pruned_peaks`, but from every sample, as the paper does.

    The partitions are rotated once for consecutive candidates that share their phases. Each
    candidate then takes additions only.
    """
    rotated = 0
    for i in range(len(symbol)):
        shared = i > 0 and symbol[i] == symbol[i - 1]
        for m in range(t.partitions - 1):
            shared = shared and phase[i, m] == phase[i - 1, m]
        set_term(t, 0, symbol[i], 0, 0, 0)
        for m in range(1, t.partitions):
            set_term(t, m, symbol[i], m, phase[i, m - 1], 0)
            spare = t.spare_row + m * t.fractions
            if not shared:
                rotated += _rotate(t, m, spare)
            t.row[m] = spare + t.shift_fraction[shift[i, m - 1]]
            t.offset[m] = t.shift_blocks[shift[i, m - 1]]
        peaks[i] = _peak_of_plain_sum(t)
    return rotated, len(symbol) * t.blocks


@inlined
def _rotate(t: Tables, term: int, spare: int) -> int:
    """Write a term's rows, times its weight, from row ``spare`` on; return the blocks written."""
    source, target = locate(t, t.row[term], 0), locate(t, spare, 0)
    zero, weight = (splat(0), splat(0)), factor(t.weight, term)
    for at in range(0, t.fractions * t.blocks * BLOCK, BLOCK):
        write(t.samples, target + at, add_product(zero, weight, read(t.samples, source + at)))
    return t.fractions * t.blocks


@inlined
def _peak_of_plain_sum(t: Tables) -> np.float32:
    peak = splat(0)
    for block in range(t.blocks):
        real, imag = read(t.samples, locate(t, t.row[0], block))
        for m in range(1, t.partitions):
            x, y = read(t.samples, locate(t, t.row[m], block + t.offset[m]))
            real, imag = add(real, x), add(imag, y)
        peak = maximum(peak, power((real, imag)))
    return np.float32(largest(peak))
