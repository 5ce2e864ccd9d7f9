"""A journal keeps the finished tiles of a job in an SQLite file. A shard is the finished journal of part of a job."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hbscore.errors import InputError
from hbscore.io.locks import BUSY, lacks_locks

FORMAT, FORMAT_VERSION = "hbscore tiles", 1
# The tiles of part p are numbered from p times this.
_PART_TILES = 2**32


class Journal:
    """A header that describes a job, and the payload of each finished tile, with a checksum.

    With no path it is a temporary file. A writer must hold hbscore's lock on the job's output, because some file
    systems lack the locks that SQLite relies on.
    """

    def __init__(self, path: Path | None, *, writable: bool = True) -> None:
        self.path = path
        if path and writable and not path.exists():
            path.touch()
        with self._guard():
            # With SQLite's `nolock`, rolling back after a kill would still ask for a lock.
            options = "&vfs=unix-none" if path and lacks_locks(path) else ""
            mode = "rw" if writable else "ro"
            address = f"{path.resolve().as_uri()}?mode={mode}{options}" if path else ""
            self._database = sqlite3.connect(address, uri=True, timeout=1)
            if writable:
                # Payloads are large, and each page is a write of its own. An existing file keeps its page size.
                self._database.executescript(
                    """PRAGMA page_size = 32768; PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;
                    CREATE TABLE IF NOT EXISTS header (json TEXT);
                    CREATE TABLE IF NOT EXISTS tiles (number INTEGER PRIMARY KEY, crc INTEGER, payload BLOB); COMMIT"""
                )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Turn SQLite's errors into an `InputError` that says what to do."""
        try:
            yield
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                cause = BUSY
            elif name.startswith("SQLITE_IOERR") and name.endswith("LOCK"):
                cause = "the file system failed to lock it; run again with --resume, or put the output on another"
            elif name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")):
                cause = f"{error}; if the disk is full, free some space and run again with --resume"
            else:
                cause = f"damaged, or not a shard or journal of hbscore's ({error}); remove it and make it again"
            raise InputError(cause, self.path or "the temporary folder") from None

    def header(self) -> dict[str, Any] | None:
        """Return the description of the job, or None if the journal is new."""
        with self._guard():
            row = self._database.execute("SELECT json FROM header").fetchone()
            header = json.loads(row[0]) if row else None
        if header and header["format_version"] > FORMAT_VERSION:
            raise InputError(f"its format {header['format_version']} is newer than this hbscore's; upgrade", self.path)
        return header

    def restart(self, header: dict[str, Any]) -> None:
        """Forget all tiles, and begin the job that this header describes."""
        with self._guard(), self._database:
            self._database.execute("DELETE FROM tiles")
            self._database.execute("DELETE FROM header")
            text = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **header})
            self._database.execute("INSERT INTO header VALUES (?)", [text])

    def numbers(self) -> set[int]:
        """Return the numbers of the tiles that are done."""
        with self._guard():
            return {number for (number,) in self._database.execute("SELECT number FROM tiles")}

    def add(self, number: int, payload: bytes) -> None:
        with self._guard(), self._database:
            self._database.execute("INSERT INTO tiles VALUES (?, ?, ?)", [number, zlib.crc32(payload), payload])

    def payload(self, number: int) -> bytes:
        with self._guard():
            row = self._database.execute("SELECT crc, payload FROM tiles WHERE number = ?", [number]).fetchone()
            if row is None or zlib.crc32(row[1]) != row[0]:
                raise sqlite3.DatabaseError(f"tile {number} is missing or fails its checksum")
            return row[1]

    def part(self, number: int) -> "JournalPart":
        """Return the tiles of one stage of a job that has several. Stages count from 1."""
        return JournalPart(self, number * _PART_TILES)

    def drop_parts(self) -> None:
        """Remove the tiles of all stages, once the job's own tiles hold their result."""
        with self._guard():
            with self._database:
                self._database.execute("DELETE FROM tiles WHERE number >= ?", [_PART_TILES])
            self._database.execute("VACUUM")

    def close(self) -> None:
        self._database.close()


class JournalPart(NamedTuple):
    """A range of a journal's tiles, numbered from 0."""

    journal: Journal
    first: int

    def numbers(self) -> set[int]:
        return {number - self.first for number in self.journal.numbers() if 0 <= number - self.first < _PART_TILES}

    def add(self, number: int, payload: bytes) -> None:
        self.journal.add(self.first + number, payload)

    def payload(self, number: int) -> bytes:
        return self.journal.payload(self.first + number)
