"""The HDF5 file behind a library; docs/formats.md gives its layout."""

import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from hbscore.errors import InputError
from hbscore.files.cache import cached_arrays
from hbscore.files.fingerprint import digest
from hbscore.files.hdf5 import open_hdf5
from hbscore.files.kinds import Kind, expecting
from hbscore.files.text import PathLike
from hbscore.profiles.profile import CountKind
from hbscore.profiles.selection import Catalogue

FORMAT = "hbscore library"
FORMAT_VERSION = 1
COLUMN_WIDTHS = {"effective": 20, "raw": 20, "thinned": 20, "gaps": 4}
OUTDATED = "profile file, with its pseudocounts"
# A dataset up to this size is kept in memory once several profiles have been gathered from it.
KEPT_BYTES = 2**26
_SCANNED_COLUMNS = 2**18


class Store:
    """Bulk access to a library's datasets. The field "counts" is the kind that is scored."""

    def __init__(self, path: PathLike | io.BytesIO) -> None:
        self.source = "the profiles" if isinstance(path, io.BytesIO) else os.fspath(path)
        if not isinstance(path, io.BytesIO) and not os.path.isfile(path):
            raise InputError(Kind.FOLDER.in_place_of("a library") if os.path.isdir(path) else "no such file", path)
        self._kept: dict[str, np.ndarray] = {}
        with expecting(path, "a library", Kind.LIBRARY), self._reading():
            self._file = open_hdf5(path)
            self.format_version = self._checked_version()
            self.names: list[str] = list(self._file["names"].asstr()[:])
            self.offsets: np.ndarray = self._file["offsets"][:]
            self.count_kind: CountKind = self._file.attrs["count_kind"]
            self.rows: np.ndarray = self._file["rows"][:]
            self.digests: np.ndarray = self._file["digests"][:]
            self._columns = {field: self._file[field] for field in COLUMN_WIDTHS}
            self._check_shapes()
            self._columns["counts"] = self._columns[self.count_kind]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError, UnicodeError, TypeError, json.JSONDecodeError) as error:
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

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.names, self.texts("accessions"), self.source)

    @cached_property
    def keys(self) -> dict[str, int]:
        """The names, and the accessions that only one profile has."""
        return self.catalogue.unique() | self.index

    def builds(self) -> list[dict[str, Any]]:
        with self._reading():
            return [json.loads(record) for record in self._file["builds"].asstr()[:]]

    def texts(self, field: str) -> list[str]:
        """One text a profile; empty ones, if the library is older than the dataset."""
        with self._reading():
            texts = list(self._file[field].asstr()[:]) if field in self._file else [""] * len(self.names)
            if len(texts) != len(self.names):
                raise OSError(f"{field} does not match the names")
            return texts

    @cached_property
    def formats(self) -> list[str]:
        """What each profile was read as. Libraries that do not say took hhm and HMMER3 files for plain counts."""
        if "formats" in self._file:
            return self.texts("formats")
        key = f"profiles with rows {digest(self.digests)}"
        found = cached_arrays(key, self._with_rows) if self.offsets[-1] > _SCANNED_COLUMNS else self._with_rows()
        return ["" if has_rows else OUTDATED for has_rows in found["has_rows"]]

    def _with_rows(self) -> dict[str, np.ndarray]:
        starts = range(0, self.offsets[-1], _SCANNED_COLUMNS)
        counted = np.concatenate([self.read("raw", start, start + _SCANNED_COLUMNS).any(1) for start in starts])
        return {"has_rows": np.logical_or.reduceat(counted, self.offsets[:-1])}

    def _checked(self, field: str, values: np.ndarray) -> np.ndarray:
        if values.size and not 0 <= values.min() <= values.max() < np.inf:
            raise OSError(f"{field} has negative or non-finite values")
        return values

    def read(self, field: str, start: int, stop: int) -> np.ndarray:
        """A range of columns."""
        with self._reading():
            return self._checked(field, self._columns[field][start:stop])

    def gather(self, field: str, indices: Iterable[int]) -> np.ndarray:
        """The columns of several profiles, in any order, end to end."""
        chosen = np.fromiter(indices, np.int64)
        spans = zip(self.offsets[chosen].tolist(), self.offsets[chosen + 1].tolist(), strict=True)
        if field not in self._kept and len(chosen) > 1 and self._columns[field].nbytes <= KEPT_BYTES:
            self._kept[field] = self.read(field, 0, self.offsets[-1])
        columns = self._kept.get(field, self._columns[field])
        with self._reading():
            values = np.concatenate([columns[start:stop] for start, stop in spans] or [columns[:0]])
            return values if field in self._kept else self._checked(field, values)

    def close(self) -> None:
        self._kept.clear()
        self._file.close()
