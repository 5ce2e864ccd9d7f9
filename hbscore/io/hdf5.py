"""Open and create HDF5 files."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import h5py

from hbscore.io.text import PathLike

SIGNATURE = b"\x89HDF"


def is_hdf5(path: PathLike) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as stream:
        return stream.read(4) == SIGNATURE


def open_hdf5(path: PathLike | io.BytesIO) -> h5py.File:
    """As plain h5py would, since all handles of one file in a process must agree on locking; else without locks.

    hbscore replaces its files and never changes them in place, so a lock that cannot be had protects nothing.
    """
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


@contextmanager
def creating_hdf5(target: PathLike | io.BytesIO) -> Iterator[h5py.File]:
    """A new file, for which a failed write, as on a full disk, is one plain OSError.

    HDF5's own driver cannot close a file after such a failure, and crashes later. A cached chunk would be written
    as its dataset is collected, where an error is printed and then ignored.
    """
    with (
        nullcontext(target) if isinstance(target, io.BytesIO) else open(target, "w+b") as stream,
        h5py.File(stream, "w", libver=("v110", "v110"), rdcc_nbytes=0) as file,
    ):
        yield file


class FileState(NamedTuple):
    size: int
    modified: int
    changed: int
    """No program can set this time back, but a rename or a change of permissions moves it too."""


class HeldFile(io.FileIO):
    """For h5py to read through.

    Given a path, HDF5 would share what it has cached among all handles of that file, even after it was overwritten.
    The position is kept here, as forked processes share the system's.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        self._position = 0

    def state(self) -> FileState:
        status = os.fstat(self.fileno())
        return FileState(status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self.state().size if whence == os.SEEK_END else self._position if whence else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = os.preadv(self.fileno(), [buffer], self._position)
        self._position += count
        return count

    def __del__(self) -> None:
        """A library need not be closed, so there is no ResourceWarning."""
        self.close()
