"""This module opens and creates HDF5 files, in ways that survive full disks, missing locks and overwritten files."""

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
    """Open an HDF5 file for reading, without a lock if none can be had.

    h5py's default is tried first, because all handles of one file in a process must agree on locking. hbscore replaces
    its files and never changes them in place, so it does not need the lock.
    """
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


@contextmanager
def creating_hdf5(target: PathLike | io.BytesIO) -> Iterator[h5py.File]:
    """Create an HDF5 file in which a failed write, as on a full disk, raises one plain OSError.

    It is written through a Python file, because HDF5's own driver cannot close a file after such a failure and crashes
    later. The chunk cache is off, because a cached chunk is written when its dataset is garbage-collected, and an error
    there is ignored.
    """
    with (
        nullcontext(target) if isinstance(target, io.BytesIO) else open(target, "w+b") as stream,
        h5py.File(stream, "w", libver=("v110", "v110"), rdcc_nbytes=0) as file,
    ):
        yield file


class FileState(NamedTuple):
    """A file's size and times, which show whether it has been touched."""

    size: int
    modified: int
    changed: int
    """The status change time. No program can set it back, but a rename or a change of permissions moves it too."""


class HeldFile(io.FileIO):
    """An open file for h5py to read through, which can tell whether it has been touched since.

    Given a path, HDF5 would share its cache among all handles of that file, even after the file was overwritten. The
    position is kept in this object, because forked processes share the operating system's.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        self._position = 0

    def state(self) -> FileState:
        status = os.fstat(self.fileno())
        return FileState(status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            offset += self.state().size
        self._position = offset + self._position if whence == os.SEEK_CUR else offset
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = os.preadv(self.fileno(), [buffer], self._position)
        self._position += count
        return count

    def __del__(self) -> None:
        """Close the file without a ResourceWarning, since users need not close a library."""
        self.close()
