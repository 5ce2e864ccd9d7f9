"""A piece of an index: some encoded profiles. On disk it is a header, their entries, and their columns end to end."""

import hashlib
import struct
import zlib
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import PROJECTED_SIGNS, columns_of, offsets_of
from hbscore.indexing.prefilter import PREFILTER_NULL
from hbscore.kernels.codes import CODES
from hbscore.kernels.prefilter import CodedTargets, coded_targets
from hbscore.kernels.quantisation import Quantised
from hbscore.significance.nulls import NULL

# What an index keeps of each column, and then of each profile.
COLUMN = np.dtype(
    [("numbers", "i1", len(PROJECTED_SIGNS)), ("terms", "<f2", 4), ("codes", "u1", CODES), ("consensus", "u1")]
)
ENTRY = np.dtype(
    [
        *(("digest", "<u8"), ("length", "<i8"), ("running_crc", "<u4"), ("scale", "<i4"), ("fits", "?")),
        *(("null", NULL), ("as_query", PREFILTER_NULL), ("as_target", PREFILTER_NULL)),
    ]
)
# The signature, a digest of the model and of these layouts, the number of entries, and their checksum.
_HEADER, _SIGNATURE = struct.Struct("<8s16sII"), b"hbsindex"


class Piece(NamedTuple):
    """Some indexed profiles, as two structured arrays."""

    entries: np.ndarray
    """(profiles,) of `ENTRY`: each one's digest, length, quantisation scale and null distributions."""
    columns: np.ndarray
    """(columns,) of `COLUMN`: each one's int8 vector, bias and gap terms, codes and consensus residue."""

    @property
    def offsets(self) -> np.ndarray:
        return offsets_of(self.entries["length"])

    def _field(self, name: str) -> np.ndarray:
        """Copy one field of the columns into a contiguous array. NumPy copies whole rows far faster than numbers."""
        values = self.columns[name]
        return values.view(f"V{values[0].nbytes}").copy().view(values.dtype)

    def quantised(self) -> Quantised:
        numbers, terms = self._field("numbers"), self._field("terms").astype(np.float32)
        return Quantised(numbers, terms, self.entries["scale"].copy(), self.entries["fits"], self.offsets)

    def coded(self) -> CodedTargets:
        return coded_targets(self.columns["codes"], self.columns["terms"], self.offsets)

    def consensus(self) -> list[str]:
        """Return each profile's commonest residues."""
        text = self.columns["consensus"].tobytes().decode()
        return [text[start:stop] for start, stop in pairwise(self.offsets.tolist())]

    def some(self, profiles: np.ndarray) -> "Piece":
        return Piece(self.entries[profiles], self.columns.take(columns_of(self.offsets, profiles)))


class Damaged(Exception):
    """A piece is truncated or corrupt, or was made by another model."""


@cache
def _stamp(model: str) -> bytes:
    return hashlib.sha256(repr((model, COLUMN.descr, ENTRY.descr)).encode()).digest()[:16]


def to_bytes(piece: Piece, model: str) -> bytes:
    """Return a piece's form on disk. `model` identifies the model that made it.

    Each entry gets the checksum of all columns up to its profile's end, so that any run of profiles is checked at once.
    """
    entries, crc = piece.entries.copy(), 0
    for row, (start, stop) in enumerate(pairwise(piece.offsets)):
        entries["running_crc"][row] = crc = zlib.crc32(piece.columns[start:stop].tobytes(), crc)
    header = _HEADER.pack(_SIGNATURE, _stamp(model), len(entries), zlib.crc32(entries.tobytes()))
    return header + entries.tobytes() + piece.columns.tobytes()


class Contents(NamedTuple):
    """A stored piece's table of contents: its profiles' entries, and where their columns lie."""

    entries: np.ndarray
    starts: list[int]
    """Where each profile's columns begin, in bytes, and then where the last one's end."""

    def vouches_for(self, rows: range, columns: memoryview) -> bool:
        """Tell whether these bytes are the columns of these consecutive profiles, as they were written."""
        crcs = self.entries["running_crc"]
        return bool(zlib.crc32(columns, int(crcs[rows.start - 1]) if rows.start else 0) == crcs[rows.stop - 1])


def contents_of(read: Callable[[int], bytes], size: int, model: str) -> Contents:
    """Read the table of contents from the start of a piece of `size` bytes, or raise `Damaged`."""
    signature, stamp, count, checksum = _HEADER.unpack(read(_HEADER.size).ljust(_HEADER.size))
    table = read(min(count * ENTRY.itemsize, size))
    is_ours = signature == _SIGNATURE and stamp == _stamp(model)
    is_whole = len(table) == count * ENTRY.itemsize and zlib.crc32(table) == checksum
    if not (is_ours and is_whole):
        raise Damaged
    entries = np.frombuffer(table, ENTRY)
    starts = (_HEADER.size + len(table) + offsets_of(entries["length"]) * COLUMN.itemsize).tolist()
    if starts[-1] != size:
        raise Damaged
    return Contents(entries, starts)
