"""Read the HDF5 library of profiles; docs/formats.md gives its layout."""

import html
import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import h5py
import numpy as np

from hbscore.display import html_table
from hbscore.errors import InputError
from hbscore.files.text import PathLike
from hbscore.profiles.profile import CountKind, Profile

FORMAT = "hbscore library"
FORMAT_VERSION = 1
COLUMN_WIDTHS = {"effective": 20, "raw": 20, "thinned": 20, "gaps": 4}


class Library:
    """Profiles in an HDF5 file, read on demand. Index it by name or position, or iterate over it."""

    def __init__(self, path: PathLike | io.BytesIO) -> None:
        self._source = "the profiles" if isinstance(path, io.BytesIO) else os.fspath(path)
        if not isinstance(path, io.BytesIO) and not os.path.isfile(path):
            raise InputError("no such file", path)
        with self._reading():
            # Libraries are replaced, never changed in place, so the locks that trouble NFS protect nothing.
            self._file = h5py.File(path, "r", locking=False)
            self._check_format()
            self.names: list[str] = list(self._file["names"].asstr()[:])
            self.offsets: np.ndarray = self._file["offsets"][:]
            self.count_kind: CountKind = self._file.attrs["count_kind"]
            self._rows, self._digests = self._file["rows"][:], self._file["digests"][:]
            self._columns = {field: self._file[field] for field in COLUMN_WIDTHS}
            self._check_shapes()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError, UnicodeError, TypeError, json.JSONDecodeError) as error:
            cause = f"a damaged library, or none at all ({error}); copy or build it again"
            raise InputError(cause, self._source) from None

    def _check_format(self) -> None:
        kind = self._file.attrs.get("format", "foreign HDF5")
        if kind != FORMAT:
            raise InputError(f"this is not a library but a file of {kind}; `hbscore build` makes one", self._source)
        version = self._file.attrs["format_version"]
        if version > FORMAT_VERSION:
            cause = f"library format {version} is newer than this hbscore's {FORMAT_VERSION}; upgrade hbscore"
            raise InputError(cause, self._source)

    def _check_shapes(self) -> None:
        sizes = {len(self.names), len(self.offsets) - 1, len(self._rows), len(self._digests)}
        if len(sizes) > 1 or self.offsets[0] != 0 or (self.lengths < 1).any():
            raise OSError("its names and offsets disagree")
        for field, width in COLUMN_WIDTHS.items():
            if self._columns[field].shape != (self.offsets[-1], width):
                raise OSError(f"{field} does not match the offsets")

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def builds(self) -> list[dict[str, Any]]:
        """How the library was made: one record for the build and one for each append."""
        with self._reading():
            return [json.loads(record) for record in self._file["builds"].asstr()[:]]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def _read(self, field: str, start: int, stop: int) -> np.ndarray:
        """A range of columns of one dataset; "counts" is the kind that is scored."""
        with self._reading():
            values = self._columns[self.count_kind if field == "counts" else field][start:stop]
            if not (np.isfinite(values) & (values >= 0)).all():
                raise OSError(f"{field} has negative or non-finite values")
            return values

    def _gather(self, field: str, indices: Iterable[int]) -> np.ndarray:
        """The columns of several profiles, end to end."""
        return np.concatenate([self._read(field, *self.offsets[index : index + 2]) for index in indices])

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __getitem__(self, key: str | int) -> Profile:
        index = self._index[key] if isinstance(key, str) else range(len(self))[key]
        arrays = {field: self._gather(field, [index]) for field in COLUMN_WIDTHS}
        return Profile(self.names[index], int(self._rows[index]), **arrays, count_kind=self.count_kind)

    def __iter__(self) -> Iterator[Profile]:
        return (self[index] for index in range(len(self)))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Library of {len(self):,} profiles, {self.offsets[-1]:,} columns, {self.count_kind} counts>"

    def _repr_html_(self) -> str:
        shown = [(self.names[i], self.lengths[i], self._rows[i]) for i in range(min(len(self), 20))]
        more = [(f"and {len(self) - 20:,} more", "", "")] if len(self) > 20 else []
        return html.escape(repr(self)[1:-1]) + html_table(("profile", "columns", "rows"), shown + more)
