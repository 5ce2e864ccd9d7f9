"""Some profiles of an index, and their form on disk: a header, their entries, and their columns end to end."""

import hashlib
import struct
import zlib
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import PROJECTED_SIGNS, columns_of, offsets_of
from hbscore.indexing.prefilter import PREFILTER_NULL
from hbscore.kernels.codes import CODES
from hbscore.kernels.quantisation import Quantised
from hbscore.significance.nulls import NULL

COLUMN = np.dtype(
    [("numbers", "i1", len(PROJECTED_SIGNS)), ("terms", "<f2", 4), ("codes", "u1", CODES), ("consensus", "u1")]
)
ENTRY = np.dtype(
    [
        *(("digest", "<u8"), ("length", "<i8"), ("checksum", "<u4"), ("scale", "<i4"), ("fits", "?")),
        *(("null", NULL), ("as_query", PREFILTER_NULL), ("as_target", PREFILTER_NULL)),
    ]
)
# The signature, a digest of the model and of these layouts, the number of entries, and their checksum.
_HEADER, _SIGNATURE = struct.Struct("<8s16sII"), b"hbsindex"


class Piece(NamedTuple):
    entries: np.ndarray
    columns: np.ndarray

    @property
    def offsets(self) -> np.ndarray:
        return offsets_of(self.entries["length"])

    def _field(self, name: str) -> np.ndarray:
        """Contiguous. NumPy copies whole rows several times as fast as their numbers one by one."""
        values = self.columns[name]
        return values.view(f"V{values[0].nbytes}").copy().view(values.dtype)

    def quantised(self) -> Quantised:
        numbers, terms = self._field("numbers"), self._field("terms").astype(np.float32)
        return Quantised(numbers, terms, self.entries["scale"].copy(), self.entries["fits"], self.offsets)

    def some(self, profiles: np.ndarray) -> "Piece":
        return Piece(self.entries[profiles], self.columns.take(columns_of(self.offsets, profiles)))


class Damaged(Exception):
    """Or made by another model."""


def _stamp(model: str) -> bytes:
    return hashlib.sha256(repr((model, COLUMN.descr, ENTRY.descr)).encode()).digest()[:16]


def to_bytes(piece: Piece, model: str) -> bytes:
    entries = piece.entries.copy()
    entries["checksum"] = [zlib.crc32(piece.columns[start:stop].tobytes()) for start, stop in pairwise(piece.offsets)]
    header = _HEADER.pack(_SIGNATURE, _stamp(model), len(entries), zlib.crc32(entries.tobytes()))
    return header + entries.tobytes() + piece.columns.tobytes()


class Contents(NamedTuple):
    entries: np.ndarray
    starts: list[int]
    """Where each profile's columns begin, in bytes."""


def contents_of(read: Callable[[int], bytes], size: int, model: str) -> Contents:
    """From the start of a piece of this size."""
    signature, stamp, count, checksum = _HEADER.unpack(read(_HEADER.size).ljust(_HEADER.size))
    table = read(min(count * ENTRY.itemsize, size))
    if (signature, stamp, len(table), zlib.crc32(table)) != (
        _SIGNATURE,
        _stamp(model),
        count * ENTRY.itemsize,
        checksum,
    ):
        raise Damaged
    entries = np.frombuffer(table, ENTRY)
    *starts, end = (_HEADER.size + len(table) + offsets_of(entries["length"]) * COLUMN.itemsize).tolist()
    if end != size:
        raise Damaged
    return Contents(entries, starts)
