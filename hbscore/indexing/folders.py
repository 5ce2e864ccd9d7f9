"""Where a library's pieces lie: beside it, or else in the cache, or else in memory."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from hbscore.io.cache import cache_folder
from hbscore.io.output import replacing
from hbscore.runtime.notices import notice

# A file, or its content.
Stored = Path | bytes


def opened(piece: Stored) -> BinaryIO:
    return piece.open("rb") if isinstance(piece, Path) else io.BytesIO(piece)


def discard(piece: Stored) -> None:
    if isinstance(piece, Path):
        with suppress(OSError):
            piece.unlink()


class Folders:
    """The folders that may hold a library's pieces, for one kind of model.

    Pieces appear whole and never change, so any number of runs can read and add to them with no lock.
    """

    def __init__(self, library: Path | None, kind: str) -> None:
        self._library, self._all = library, list[Path]()
        if library is not None:
            real = library.resolve()
            apart = f"{real.name[:100]}-{hashlib.sha256(bytes(real)).hexdigest()[:12]}"
            self._all = [Path(f"{real}.index") / kind, cache_folder() / "indexes" / apart / kind]
        self._writable = self._all.copy()

    @property
    def home(self) -> Path | None:
        """The folder in which the next piece will go, or None if none can be written."""
        return next(iter(self._writable), None)

    def last_of(self, pieces: list[Path]) -> Path:
        """Return the one of these pieces' folders that comes last in the order of preference."""
        return max({piece.parent for piece in pieces}, key=self._all.index)

    def pieces(self, name: str = "*") -> Iterator[Path]:
        for folder in self._all:
            with suppress(OSError):
                yield from sorted(folder.glob(f"{name}.piece"))

    def keep(self, name: str, content: bytes) -> Stored:
        """Write a piece to the first folder that takes it, and return its path. If none does, return its content."""
        while folder := self.home:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / f"{name}.piece") as scratch:
                    scratch.write_bytes(content)
                return folder / f"{name}.piece"
            except OSError as error:
                self._writable = [each for each in self._writable if each != folder]
                instead = f"it goes to {self.home}" if self.home else "it is kept in memory, for this run alone"
                notice(f"cannot write the index of {self._library} in {folder} ({error.strerror}); {instead}")
        return content
