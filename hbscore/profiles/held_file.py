"""A file that is held open, and can tell whether it was touched since."""

import io
import os
from typing import Any, NamedTuple

from hbscore.io.text import PathLike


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
