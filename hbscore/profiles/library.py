"""`Library` is the public, read-only view of a file of profiles."""

import html
import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from hbscore.io.text import PathLike
from hbscore.profiles.profile import CountKind, Profile
from hbscore.profiles.store import LibraryStore
from hbscore.runtime.display import html_table


class Library:
    """A collection of profiles in an HDF5 file, which are read on demand.

    `hbscore.build` makes one. Index it by name, accession or position to get a `Profile`, or iterate over it.

    Args:
        path: The library's file.

    Attributes:
        names: The name of each profile. No two are the same.
        offsets: Where each profile starts among all the library's columns, followed by their total.
        count_kind: The counts that are scored, "effective" or "raw".

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> library = hbscore.build([families / "fn3.a3m", families / "RRM_1.a3m"])
        >>> library.names
        ['fn3', 'RRM_1']
        >>> len(library["fn3"]) == int(library.lengths[0])
        True
    """

    def __init__(self, path: PathLike | io.BytesIO) -> None:
        self._store = LibraryStore(path)
        self.names: list[str] = self._store.names
        self.offsets: np.ndarray = self._store.offsets
        self.count_kind: CountKind = self._store.count_kind

    @cached_property
    def lengths(self) -> np.ndarray:
        """The number of match columns of each profile."""
        return np.diff(self.offsets)

    @cached_property
    def descriptions(self) -> list[str]:
        """The description of each profile, which is empty where its input gave none."""
        return self._store.texts("descriptions")

    @cached_property
    def accessions(self) -> list[str]:
        """The accession of each profile, which is empty where its input gave none."""
        return self._store.texts("accessions")

    @property
    def builds(self) -> list[dict[str, Any]]:
        """The records of how the library was made: one for the build and one for each append."""
        return self._store.builds()

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self._store.index or name in self._store.keys

    def _place_of(self, key: str) -> int:
        if key not in self:
            raise KeyError(self._store.catalogue.unknown(key))
        return self._store.index[key] if key in self._store.index else self._store.keys[key]

    def __getitem__(self, key: str | int) -> Profile:
        index = self._place_of(key) if isinstance(key, str) else range(len(self))[key]
        return Profile(
            self.names[index],
            int(self._store.rows[index]),
            **self._store.columns(index),
            count_kind=self.count_kind,
            description=self.descriptions[index],
            accession=self.accessions[index],
            sequence=self._store.sequence(index),
        )

    def __iter__(self) -> Iterator[Profile]:
        return (self[index] for index in range(len(self)))

    def close(self) -> None:
        """Close the file, as leaving a `with` block does. Profiles that were read from it stay usable.

        Example:
            >>> import hbscore, importlib.resources
            >>> library = hbscore.build(importlib.resources.files("hbscore") / "data/families/fn3.a3m")
            >>> profile = library["fn3"]
            >>> library.close()
            >>> profile.name
            'fn3'
        """
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Library of {len(self):,} profiles, {self.offsets[-1]:,} columns, {self.count_kind} counts>"

    def _repr_html_(self) -> str:
        columns = self.names, self.lengths, self._store.rows, self.descriptions
        shown = list(zip(*(column[:20] for column in columns), strict=True))
        more = [(f"and {len(self) - 20:,} more", "", "", "")] if len(self) > 20 else []
        return html.escape(repr(self)[1:-1]) + html_table(("profile", "columns", "rows", "description"), shown + more)


def stored(library: Library) -> LibraryStore:
    """Return the store behind a library. This is for the rest of hbscore, and is no part of the public interface."""
    return library._store
