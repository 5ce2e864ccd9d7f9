"""Check counts that come from Python callers."""

from typing import Any

import numpy as np

from hbscore.errors import InputError


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[1] != 20:
        raise InputError(f"{name} must have the shape (columns, 20), not {shape}")


def checked_counts(values: Any, name: str, dtype: type = np.float64) -> np.ndarray:
    """Return finite, non-negative counts (columns, 20), or raise an InputError that calls them by `name`."""
    try:
        counts: np.ndarray = np.asarray(values, dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of counts, 20 in every row: {error}") from None
    check_shape(counts.shape, name)
    if counts.size and not (counts.min() >= 0 and np.isfinite(counts.max())):
        row, residue = np.argwhere(~(np.isfinite(counts) & (counts >= 0)))[0]
        raise InputError(f"{name}[{row}, {residue}] is {counts[row, residue]}; counts must be finite and not negative")
    return counts
