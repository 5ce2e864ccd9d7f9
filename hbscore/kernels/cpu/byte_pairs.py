"""Exact dot products of int8 columns on AVX2, in 10 multiplications for 32 numbers where int16 would take 16.

One instruction multiplies unsigned by signed bytes, and adds each two products into an int16. Four of those are summed
before they are widened. Two things can go wrong, both for under 1% of real columns: the instruction saturates, or the
sum leaves int16. `is_safe` tells such a column beforehand, and `plain_product` then serves it.

A column is `packed` vectors of words, with four numbers in each. A group is four words, and gives two int16 sums.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from hbscore.kernels.cpu.vectors import (
    RAISED,
    add_byte_pair_products,
    add_short_products,
    greater,
    if_above,
    lane_sum,
    load,
    repeated,
    short_difference,
    store,
    widened_bytes,
    words_to_floats,
)

_inlined = njit(forceinline=True, error_model="numpy")
GROUP_WORDS = 4
# An unsigned byte is at most 255, so two signed ones may sum to this before their products saturate.
_MOST_PAIR_SUM = 128
# The square of the greatest int16, rounded down by more than float32's error.
_MOST_SQUARED_SUM = 1.07e9


class BytePairs(NamedTuple):
    """The functions that a kernel inlines. `ours` is the signed side's column, and `theirs` the other's."""

    reach: Callable[..., Any]
    is_safe: Callable[..., Any]
    put_excess: Callable[..., Any]
    product: Callable[..., Any]
    plain_product: Callable[..., Any]


def byte_pairs(lanes: int, packed: int) -> BytePairs:
    """Build the functions for columns of so many words."""
    groups = -(-packed // GROUP_WORDS)

    @_inlined
    def words(value: Any) -> Any:
        return repeated(np.int32(value), lanes)

    @_inlined
    def add_products(sums: Any, first: Any, second: Any) -> Any:
        sums = add_short_products(sums, widened_bytes(first, 0), widened_bytes(second, 0))
        return add_short_products(sums, widened_bytes(first, 1), widened_bytes(second, 1))

    @_inlined
    def reach(column: Any) -> Any:
        """Return the greatest squared norm of the numbers that go into one int16 sum."""
        most = words(0)
        for group in range(groups):
            for half in (0xFFFF, -0x10000):
                squares = words(0)
                for k in range(group * GROUP_WORDS, min((group + 1) * GROUP_WORDS, packed)):
                    squares = add_products(squares, load(column, k, lanes) & words(half), load(column, k, lanes))
                most = greater(most, squares)
        return words_to_floats(most)

    @_inlined
    def is_safe(ours: Any, their_reach: Any) -> bool:
        """Tell whether `product` is exact in all lanes, against any column of this reach, by Cauchy's inequality."""
        most = words(0)
        for k in range(packed):
            both = add_byte_pair_products(words(0), words(0x01010101), load(ours, k, lanes))
            for half in (0x1, 0x10000):
                one = add_short_products(words(0), both, words(half))
                most = greater(most, greater(one, words(0) - one))
        no, yes = repeated(np.float32(0), lanes), repeated(np.float32(1), lanes)
        saturates = if_above(words_to_floats(most), repeated(np.float32(_MOST_PAIR_SUM), lanes), yes, no)
        fails = if_above(reach(ours) * their_reach, repeated(np.float32(_MOST_SQUARED_SUM), lanes), yes, saturates)
        return lane_sum(fails) == 0

    @_inlined
    def put_excess(ours: Any, excess: Any) -> None:
        """Store what each group's sums gain from the other side's being raised to unsigned bytes."""
        for group in range(groups):
            sums = words(0)
            for k in range(group * GROUP_WORDS, min((group + 1) * GROUP_WORDS, packed)):
                sums = add_byte_pair_products(sums, words(RAISED), load(ours, k, lanes))
            store(excess, group, sums)

    @_inlined
    def product(ours: Any, excess: Any, theirs: Any) -> Any:
        """Return the dot product. An int16 may wrap round on the way, since its last value is in range."""
        total = words(0)
        for group in range(groups):
            sums = words(0)
            for k in range(group * GROUP_WORDS, min((group + 1) * GROUP_WORDS, packed)):
                sums = add_byte_pair_products(sums, load(theirs, k, lanes) ^ words(RAISED), load(ours, k, lanes))
            total = add_short_products(total, short_difference(sums, load(excess, group, lanes)), words(0x10001))
        return total

    @_inlined
    def plain_product(ours: Any, theirs: Any) -> Any:
        """Return the dot product of any two columns."""
        total = words(0)
        for k in range(packed):
            total = add_products(total, load(ours, k, lanes), load(theirs, k, lanes))
        return total

    return BytePairs(reach, is_safe, put_excess, product, plain_product)
