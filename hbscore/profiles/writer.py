"""Write the HDF5 library of profiles."""

import json
import re
from typing import Any

import h5py
import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.profiles.profile import CountKind, Profile
from hbscore.profiles.store import COLUMN_WIDTHS, FORMAT, FORMAT_VERSION, profile_digest

_BUFFERED_COLUMNS = 2**16


class LibraryWriter:
    """Streams profiles into an open HDF5 file."""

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
        for texts, text in zip(
            self._texts.values(), (profile.description, profile.accession, source, format), strict=True
        ):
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
        self._flush()
        lengths, rows, digests = zip(*self._summaries, strict=True)
        texts = self._texts | {"names": names, "builds": [json.dumps(build) for build in builds]}
        for field, values in texts.items():
            storable = [value.encode(errors="backslashreplace").replace(b"\0", b"") for value in values]
            self._file.create_dataset(field, data=storable, dtype=h5py.string_dtype())
        numbers = {"offsets": np.cumsum([0, *lengths]), "rows": np.array(rows), "digests": np.array(digests, "<u8")}
        for field, array in numbers.items():
            self._file.create_dataset(field, data=array, fletcher32=True)
