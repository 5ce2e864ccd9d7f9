"""Open and create HDF5 files."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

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
