"""Encoded profiles in 8 bits, as every sweep reads them.

Each profile's scale is a power of two, so a shift turns an integer dot product into bits with 23 binary places. Read as
a float32, that integer is 2^bits to within 4%: a cell's odds need no multiplication, and are the same on every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, Encoded

MANTISSA_BITS = 23
# Half of float32's exponent bias, less half the mean excess of 1 + x over 2^x, in bits.
_HALF_OFFSET = (127 - 0.0573) / 2
# Within these limits a cell's exponent cannot leave float32's range.
_MAX_SQUARED_NORM, _MAX_BIAS = 80, 15
_FINEST_SCALE = 10
BLANK_BIAS = round((_HALF_OFFSET - 60) * 2**MANTISSA_BITS)


class Rounded(NamedTuple):
    numbers: np.ndarray
    """(columns, DIMENSIONS), int8"""
    biases: np.ndarray
    """(columns,), int32: each side's share of the float's bits."""
    gaps: np.ndarray
    """(columns, 3), float32: the odds to open, hold and extend."""
    scales: np.ndarray
    """(profiles,), int32: the numbers are the vectors times 2 to this power."""
    fits: np.ndarray
    """(profiles,): false where scores could leave the range. Such a profile's numbers mean nothing."""
    offsets: np.ndarray


def rounded(block: Encoded) -> Rounded:
    def greatest(values: np.ndarray) -> np.ndarray:
        # One long run for each profile is far quicker than a short one for each column.
        return np.maximum.reduceat(values.ravel(), block.offsets[:-1] * math.prod(values.shape[1:]))

    vectors, biases = block.vectors, block.terms[:, BIAS]
    fits = greatest(np.einsum("ij,ij->i", vectors, vectors)) <= _MAX_SQUARED_NORM
    fits &= greatest(np.abs(biases)) <= _MAX_BIAS
    reach = np.maximum(greatest(np.abs(vectors)), 127 / 2**_FINEST_SCALE)
    scales = np.floor(np.log2(127 / reach)).astype(np.int32)
    numbers = np.rint(vectors * np.repeat(np.exp2(scales, dtype=np.float32), block.lengths)[:, None]).astype(np.int8)
    shares = (biases.clip(-_MAX_BIAS, _MAX_BIAS).astype(float) + _HALF_OFFSET) * 2**MANTISSA_BITS
    return Rounded(numbers, shares.astype(np.int32), np.exp2(block.terms[:, OPEN:]), scales, fits, block.offsets)
