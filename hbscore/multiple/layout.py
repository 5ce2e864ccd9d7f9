"""A finished multiple alignment: where each input's columns lie, and from that its rows."""

from typing import NamedTuple

import numpy as np

from hbscore.multiple.families import Family
from hbscore.results.combined import INSERTION, placed_rows


class Layout(NamedTuple):
    """The inputs, laid out in one set of columns."""

    families: list[Family]
    places: list[np.ndarray]
    """For each input, the column that each of its own lies in, or `INSERTION`."""
    is_match: np.ndarray
    """For each column, whether it is a match column in the formats that tell them from insertions."""
    confidence: np.ndarray | None
    """For each column, the probability that two of its inputs are aligned rightly there."""

    def matches_only(self) -> "Layout":
        """Return the layout in which the other columns have become insertions."""
        renumbered = np.append(np.where(self.is_match, np.cumsum(self.is_match) - 1, INSERTION), INSERTION)
        confidence = None if self.confidence is None else self.confidence[self.is_match]
        return Layout(self.families, [renumbered[own] for own in self.places], self.is_match[self.is_match], confidence)

    def headers(self) -> list[str]:
        """Return the header of every row, in the order of the inputs."""
        return [header for family in self.families for header in family.headers]

    def rows(self) -> list[str]:
        """Return every row in a3m, with all the layout's columns as match columns."""
        placed = zip(self.families, self.places, strict=True)
        return [row for family, own in placed for row in placed_rows(family.rows, own, len(self.is_match))]


def shared_columns(places: list[np.ndarray], related: int) -> np.ndarray:
    """Tell which columns are match columns: those that half of the `related` inputs share, and two at least.

    Where no column is so full, the fullest are taken.
    """
    occupancy = np.bincount(np.concatenate(places))
    return occupancy >= min(max(related / 2, 2), occupancy.max())
