"""Open HDF5 files for reading."""

import io
import os

import h5py

from hbscore.files.text import PathLike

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
