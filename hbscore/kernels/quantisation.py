"""Encoded profiles with their vectors quantised to int8, as the vector kernels read them.

Each profile's scale is a power of two, so a shift turns an integer dot product into bits with 23 binary places. Read as
a float32, that integer is 2^bits to within 4% (Schraudolph 1999). So a cell's odds need no multiplication, and are the
same on every machine.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, Encoded, columns_of, offsets_of, signs_of

MANTISSA_BITS = 23
# Half of float32's exponent bias, less half the mean excess of 1 + x over 2^x, in bits.
_HALF_OFFSET = (127 - 0.0573) / 2
# Within these limits a cell's exponent cannot leave float32's range.
_MAX_SQUARED_NORM, _MAX_BIAS = 80, 15
_FINEST_SCALE = 10
# The bias of a padding column, which scores -60 bits.
BLANK_BIAS = round((_HALF_OFFSET - 60) * 2**MANTISSA_BITS)


class Quantised(NamedTuple):
    """Encoded profiles, end to end, with int8 numbers in place of their vectors."""

    numbers: np.ndarray
    """(columns, dimensions), int8: the quantised vectors."""
    terms: np.ndarray
    """(columns, 4), float32, as in `Encoded`."""
    scales: np.ndarray
    """(profiles,), int32: the numbers are the vectors times 2 to this power."""
    fits: np.ndarray
    """(profiles,): false where a cell's odds could leave float32's range, so that no vector kernel may take it."""
    offsets: np.ndarray
    """(profiles + 1,), int64: where each profile's columns begin."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def signs(self) -> np.ndarray:
        return signs_of(self.numbers)

    @property
    def biases(self) -> np.ndarray:
        """(columns,), int32: each column's bias and half of the exponent's offset, in the bit pattern of a float32."""
        own = self.terms[:, BIAS].clip(-_MAX_BIAS, _MAX_BIAS) * np.float32(2**MANTISSA_BITS)
        return own.astype(np.int32) + round(_HALF_OFFSET * 2**MANTISSA_BITS)

    @property
    def gaps(self) -> np.ndarray:
        """(columns, 3), float32: the odds to open, hold and extend."""
        return np.exp2(self.terms)[:, OPEN:]

    @property
    def words(self) -> np.ndarray:
        """(columns, dimensions / 4), int32: the numbers four to a word, as the CPU's kernels load them."""
        return self.numbers.view(np.int32)

    def check(self) -> None:
        """Raise an error unless the fields agree, since a kernel follows the offsets with no bounds check."""
        if self.numbers.dtype != np.int8 or self.terms.dtype != np.float32:
            raise TypeError(f"numbers and terms must be int8 and float32, not {self.numbers.dtype}, {self.terms.dtype}")
        if self.offsets.shape != (len(self.scales) + 1,) or self.offsets[0] != 0 or (self.lengths < 1).any():
            raise ValueError("offsets must rise from 0, with one step for each profile's scale")
        columns = int(self.offsets[-1])
        if self.numbers.shape != (columns, len(self.signs)) or self.terms.shape != (columns, 4):
            raise ValueError(f"{columns} columns cannot have numbers {self.numbers.shape} and terms {self.terms.shape}")

    def signed(self) -> "Quantised":
        """Multiply the numbers by their dimensions' signs, as one side of a dot product needs."""
        return self._replace(numbers=self.numbers * self.signs.astype(np.int8))

    def dequantised(self, profiles: np.ndarray) -> Encoded:
        """Return these profiles with the float32 vectors that their numbers stand for."""
        columns, lengths = columns_of(self.offsets, profiles), self.lengths[profiles]
        units = np.repeat(np.exp2(-self.scales[profiles], dtype=np.float32), lengths)
        return Encoded(self.numbers[columns] * units[:, None], self.terms[columns], offsets_of(lengths))


def quantised(block: Encoded) -> Quantised:
    """Quantise each profile's vectors to int8, at the finest scale that holds its greatest number."""

    def greatest(values: np.ndarray) -> np.ndarray:
        # One long run for each profile is far quicker than a short one for each column.
        return np.maximum.reduceat(values.ravel(), block.offsets[:-1] * math.prod(values.shape[1:]))

    vectors, biases = block.vectors, block.terms[:, BIAS]
    fits = greatest(np.einsum("ij,ij->i", vectors, vectors)) <= _MAX_SQUARED_NORM
    fits &= greatest(np.abs(biases)) <= _MAX_BIAS
    reach = np.maximum(greatest(np.abs(vectors)), 127 / 2**_FINEST_SCALE)
    scales = np.floor(np.log2(127 / reach)).astype(np.int32)
    factors = np.repeat(np.exp2(scales, dtype=np.float32), block.lengths)
    numbers = np.rint(vectors * factors[:, None]).astype(np.int8)
    return Quantised(numbers, block.terms, scales, fits, block.offsets)


def bits_of(odds: Any) -> np.ndarray:
    """Turn summed odds into bits. An overflow, which leaves infinity or NaN, becomes infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        bits = np.log2(np.asarray(odds), dtype=float)
    bits[np.isnan(bits)] = np.inf
    return bits
