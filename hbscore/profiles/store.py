"""This module reads and writes the HDF5 file behind a library; docs/formats.md gives its layout.

Indexes, journals and the cache name a profile by its digest, so counts are checked against it whenever they are read.
"""

import hashlib
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import h5py
import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.io.cache import cached_arrays
from hbscore.io.fingerprint import digest
from hbscore.io.hdf5 import HeldFile
from hbscore.io.kinds import Kind, expecting
from hbscore.io.text import PathLike
from hbscore.profiles.profile import CountKind, Profile
from hbscore.profiles.selection import Catalogue

FORMAT = "hbscore library"
FORMAT_VERSION = 1
COLUMN_WIDTHS = {"effective": 20, "raw": 20, "thinned": 20, "gaps": 4}
OUTDATED = "profile file, with its pseudocounts"
# Datasets up to this size are kept in memory once several profiles have been gathered from them.
KEPT_BYTES = 2**26
_SCANNED_COLUMNS, _PROFILES_AT_ONCE, _SINGLE_READS = 2**18, 1024, 200
_DIGESTED = ("effective", "raw", "gaps")
_UNREADABLE = (OSError, KeyError, RuntimeError, UnicodeError, TypeError, json.JSONDecodeError)
_OVERWRITTEN = (
    "the library was overwritten while it was open; open it again, or run again. "
    "To replace one that is in use, copy the new one beside it and rename that with mv"
)

_BUFFERED_COLUMNS = 2**16


def profile_digest(columns: Mapping[str, np.ndarray]) -> int:
    """Return a 64-bit digest of a profile's counts and gaps, which does not depend on its name."""
    content = b"".join(np.asarray(columns[field], "<f4").tobytes() for field in _DIGESTED)
    return int.from_bytes(hashlib.sha256(content).digest()[:8], "little")


class LibraryStore:
    """A reader of a library's datasets in bulk, which checks them as it reads.

    A field is a key of `COLUMN_WIDTHS`, or "counts" for the kind of counts that the library scores.
    """

    def __init__(self, path: PathLike | io.BytesIO) -> None:
        self.source = "the profiles" if isinstance(path, io.BytesIO) else os.fspath(path)
        if not isinstance(path, io.BytesIO) and not os.path.isfile(path):
            raise InputError(Kind.FOLDER.in_place_of("a library") if os.path.isdir(path) else "no such file", path)
        self._kept: dict[str, np.ndarray] = {}
        self._held: HeldFile | None = None
        with expecting(path, "a library", Kind.LIBRARY), self._reading():
            if not isinstance(path, io.BytesIO):
                self._held = HeldFile(path)
                self._state = self._held.state()
            self._file = h5py.File(self._held or path, "r")
            self.format_version = self._checked_version()
            self.names: list[str] = list(self._file["names"].asstr()[:])
            self.offsets: np.ndarray = self._file["offsets"][:]
            self.count_kind: CountKind = self._file.attrs["count_kind"]
            self.rows: np.ndarray = self._file["rows"][:]
            self.digests: np.ndarray = self._file["digests"][:]
            self._builds = list(self._file["builds"].asstr()[:])
            self._columns = {field: self._file[field] for field in COLUMN_WIDTHS}
            self._sequences, self._sequences_read = self._file.get("sequences"), count()
            self._check_shapes()

    def _holds_the_same(self) -> bool:
        """Tell whether the file, read anew, lists the profiles that it listed when it was opened."""
        with suppress(*_UNREADABLE, AttributeError), h5py.File(self._held, "r") as again:
            return (
                np.array_equal(again["digests"][:], self.digests)
                and again.attrs["count_kind"] == self.count_kind
                and list(again["names"].asstr()[:]) == self.names
                and list(again["builds"].asstr()[:]) == self._builds
            )
        return False

    def confirm(self) -> None:
        """Refuse a file that was overwritten in place. Renaming, replacing by a rename and touching do no harm."""
        if self._held and not self._held.closed and (state := self._held.state()) != self._state:
            if state.size != self._state.size or not self._holds_the_same():
                raise InputError(_OVERWRITTEN, self.source)
            self._state = state

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Guard a block that reads the file, so that damage or overwriting raises a clear InputError."""
        try:
            self.confirm()
            try:
                yield
            finally:
                self.confirm()
        except _UNREADABLE as error:
            cause = f"a damaged library, or none at all ({error}); copy or build it again"
            raise InputError(cause, self.source) from None

    def _checked_version(self) -> int:
        kind = self._file.attrs.get("format", "foreign HDF5")
        if kind != FORMAT:
            raise InputError(f"this is not a library but a file of {kind}; `hbscore build` makes one", self.source)
        version = self._file.attrs["format_version"]
        if version > FORMAT_VERSION:
            cause = f"library format {version} is newer than this hbscore's {FORMAT_VERSION}; upgrade hbscore"
            raise InputError(cause, self.source)
        return int(version)

    def _check_shapes(self) -> None:
        sizes = {len(self.names), len(self.offsets) - 1, len(self.rows), len(self.digests)}
        if len(sizes) > 1 or self.offsets[0] != 0 or (np.diff(self.offsets) < 1).any():
            raise OSError("its names and offsets disagree")
        for field, width in COLUMN_WIDTHS.items():
            if self._columns[field].shape != (self.offsets[-1], width):
                raise OSError(f"{field} does not match the offsets")
        if self._sequences is not None and self._sequences.shape != (self.offsets[-1],):
            raise OSError("sequences does not match the offsets")

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.names, self.texts("accessions"), self.source)

    @cached_property
    def keys(self) -> dict[str, int]:
        """The position of each profile by its name, and by its accession if no other profile has that."""
        return self.catalogue.unique() | self.index

    def builds(self) -> list[dict[str, Any]]:
        with self._reading():
            return [json.loads(record) for record in self._builds]

    def texts(self, field: str) -> list[str]:
        """Return a dataset of one text for each profile. The texts are empty if the library predates that dataset."""
        with self._reading():
            texts = list(self._file[field].asstr()[:]) if field in self._file else [""] * len(self.names)
            if len(texts) != len(self.names):
                raise OSError(f"{field} does not match the names")
            return texts

    @cached_property
    def formats(self) -> list[str]:
        """The format that each profile was read from.

        Libraries that do not record it kept the pseudocounts of hhm and HMMER3 files, so their profiles without raw
        counts are marked `OUTDATED`.
        """
        if "formats" in self._file:
            return self.texts("formats")
        key = f"verified profiles with rows {digest(self.digests)}"
        found = cached_arrays(key, self._with_rows) if self.offsets[-1] > _SCANNED_COLUMNS else self._with_rows()
        return ["" if has_rows else OUTDATED for has_rows in found["has_rows"]]

    def _with_rows(self) -> dict[str, np.ndarray]:
        """Scan the library for the profiles that have raw counts, and so came from alignments."""
        starts = range(0, self.offsets[-1], _SCANNED_COLUMNS)
        counted = np.concatenate([self.read("raw", start, start + _SCANNED_COLUMNS).any(1) for start in starts])
        return {"has_rows": np.logical_or.reduceat(counted, self.offsets[:-1])}

    def _checked(self, field: str, values: np.ndarray) -> np.ndarray:
        if values.size and not 0 <= values.min() <= values.max() < np.inf:
            raise OSError(f"{field} has negative or non-finite values")
        return values

    def _verify(self, index: int, columns: Mapping[str, np.ndarray]) -> None:
        """Check a profile against its digest. This catches changes that coarse or cached file times would hide."""
        if profile_digest(columns) != self.digests[index]:
            raise OSError(f"the counts of {self.names[index]!r} were changed after it was built, or are overwritten")

    def _profiles(self, first: int, stop: int, fields: Iterable[str]) -> dict[str, np.ndarray]:
        """Read and verify consecutive profiles. The result has these fields and those that the digests cover."""
        offsets = self.offsets[first : stop + 1].tolist()
        columns = {}
        for field in dict.fromkeys([*_DIGESTED, *fields]):
            dataset = self._kept.get(field, self._columns[field])
            columns[field] = self._checked(field, dataset[offsets[0] : offsets[-1]])
        for index, (start, end) in enumerate(pairwise(offsets), first):
            self._verify(index, {field: columns[field][start - offsets[0] : end - offsets[0]] for field in _DIGESTED})
        return columns

    def _field(self, field: str) -> str:
        return self.count_kind if field == "counts" else field

    def columns(self, index: int) -> dict[str, np.ndarray]:
        """Return every field of one profile."""
        with self._reading():
            return {field: values.copy() for field, values in self._profiles(index, index + 1, COLUMN_WIDTHS).items()}

    def read(self, field: str, start: int, stop: int) -> np.ndarray:
        """Return one field for a range of columns, which are numbered through the whole library."""
        field = self._field(field)
        first = int(np.searchsorted(self.offsets, start, "right")) - 1
        with self._reading():
            values = self._profiles(first, int(np.searchsorted(self.offsets, stop)), [field])[field]
        return values[start - self.offsets[first] : stop - self.offsets[first]].copy()

    def gather(self, field: str, indices: Iterable[int]) -> np.ndarray:
        """Return one field for these profiles, joined end to end in the order given."""
        chosen, field = list(indices), self._field(field)
        with self._reading():
            if not self._kept and len(chosen) > 1 and self._columns["raw"].nbytes <= KEPT_BYTES:
                self._kept = {each: self._columns[each][:] for each in _DIGESTED}
            parts = [self._profiles(index, index + 1, [field])[field] for index in chosen]
            return np.concatenate(parts or [self._columns[field][:0]])

    @cached_property
    def depths(self) -> list[float]:
        """Each profile's mean effective count in a column. These are only displayed, so they are not verified."""
        depths: list[float] = []
        with self._reading():
            for first in range(0, len(self.names), _PROFILES_AT_ONCE):
                offsets = self.offsets[first : first + _PROFILES_AT_ONCE + 1]
                totals = self._columns["effective"][offsets[0] : offsets[-1]].sum(1, dtype=float)
                depths += (np.add.reduceat(totals, offsets[:-1] - offsets[0]) / np.diff(offsets)).round(3).tolist()
        return depths

    def sequence(self, index: int) -> str:
        """Return a profile's first sequence, which is empty if it is unknown or the library predates the dataset."""
        if self._sequences is None:
            return ""
        with self._reading():
            # One read of all costs about as much as a few hundred single ones.
            if next(self._sequences_read) == _SINGLE_READS and self._sequences.nbytes <= KEPT_BYTES:
                self._sequences = self._sequences[:]
            return self._sequences[self.offsets[index] : self.offsets[index + 1]].tobytes().strip(b"\0").decode("ascii")

    def close(self) -> None:
        self._kept.clear()
        self._file.close()
        if self._held:
            self._held.close()


class LibraryWriter:
    """A writer that streams profiles into a new HDF5 file. Call `add` for each profile, and then `finish`."""

    def __init__(self, file: h5py.File, count_kind: CountKind) -> None:
        self._file, self._count_kind = file, count_kind
        self._summaries: list[tuple[int, int, int]] = []
        self._pending: list[Profile] = []
        self._texts: dict[str, list[str]] = {"descriptions": [], "accessions": [], "sources": [], "formats": []}
        self._pending_columns = 0
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, alphabet=AMINO_ACIDS, count_kind=count_kind)
        for field, width in COLUMN_WIDTHS.items():
            file.create_dataset(field, (0, width), "<f4", maxshape=(None, width), chunks=(256, width), fletcher32=True)
        file.create_dataset("sequences", (0,), "u1", maxshape=(None,), chunks=(4096,), fletcher32=True)
        file["counts"] = file[count_kind]

    def add(self, profile: Profile, source: str, format: str) -> None:
        if odd := re.search("[^A-Z-]", profile.sequence):
            raise InputError(f"the sequence of {profile.name!r} has {odd[0]!r}, which is no capital letter or '-'")
        self._summaries.append((len(profile), profile.rows, profile_digest(vars(profile))))
        values = profile.description, profile.accession, source, format
        for texts, text in zip(self._texts.values(), values, strict=True):
            texts.append(text)
        self._pending.append(profile)
        self._pending_columns += len(profile)
        if self._pending_columns >= _BUFFERED_COLUMNS:
            self._flush()

    def _extend(self, field: str, values: np.ndarray) -> None:
        dataset = self._file[field]
        dataset.resize(len(dataset) + self._pending_columns, axis=0)
        # What is never written reads as zero, and imported profiles have no raw or thinned counts.
        if values.view(np.uint8).any():
            dataset[-self._pending_columns :] = values

    def _flush(self) -> None:
        if not self._pending:
            return
        for field in COLUMN_WIDTHS:
            values = np.concatenate([getattr(profile, field) for profile in self._pending], dtype="<f4")
            self._extend(field, np.ascontiguousarray(values))
        letters = "".join(profile.sequence.ljust(len(profile), "\0") for profile in self._pending)
        self._extend("sequences", np.frombuffer(letters.encode(), np.uint8))
        self._pending, self._pending_columns = [], 0

    def finish(self, names: list[str], builds: list[dict[str, Any]]) -> None:
        """Write the remaining columns, the profiles' final names and the records of the builds."""
        self._flush()
        lengths, rows, digests = zip(*self._summaries, strict=True)
        texts = self._texts | {"names": names, "builds": [json.dumps(build) for build in builds]}
        for field, values in texts.items():
            storable = [value.encode(errors="backslashreplace").replace(b"\0", b"") for value in values]
            self._file.create_dataset(field, data=storable, dtype=h5py.string_dtype())
        numbers = {"offsets": np.cumsum([0, *lengths]), "rows": np.array(rows), "digests": np.array(digests, "<u8")}
        for field, array in numbers.items():
            self._file.create_dataset(field, data=array, fletcher32=True)
