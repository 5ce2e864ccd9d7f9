"""Lay the rows of several alignments out in one set of columns. `combine` and `msa` both do so."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

INSERTION = -1


class Interleaved(NamedTuple):
    """The place of each column of two alignments among the columns of both."""

    first: np.ndarray
    second: np.ndarray
    width: int


def interleaved(ours: np.ndarray, theirs: np.ndarray, our_width: int, their_width: int) -> Interleaved:
    """Merge two sets of columns, of which `ours` match `theirs`. Between matches, the first set's own come first."""
    columns, width = np.arange(our_width), our_width + their_width - len(ours)
    unmatched_before = np.append(0, theirs - np.arange(len(theirs)))
    first = columns + unmatched_before[np.searchsorted(ours, columns, "right")]
    return Interleaved(first, np.setdiff1d(np.arange(width), np.delete(first, ours), assume_unique=True), width)


def placed_rows(rows: Sequence[str], places: np.ndarray, width: int) -> Iterator[str]:
    """Move a3m rows into an alignment of `width` match columns, with no residue lost.

    `places` gives each of their match columns its new one, in rising order, or `INSERTION`. An insertion stays with the
    column that it follows, or at the start of a row with the column that it comes before.
    """
    kept = np.flatnonzero(places != INSERTION)
    first_gap, *gaps = ("-" * (step - 1) for step in np.diff([-1, *places[kept], width]).tolist())
    after = dict(zip(kept.tolist(), gaps, strict=True))
    for row in rows:
        leading, *columns = re.split(r"(?=[A-Z-])", row)
        texts = (text + after[k] if k in after else text.lstrip("-").lower() for k, text in enumerate(columns))
        yield first_gap + leading + "".join(texts)
