"""This module recovers, from the transitions of a profile HMM, the gap frequencies of the alignment behind it."""

from typing import NamedTuple

import numpy as np

from hbscore.profiles.counting import effective_counts
from hbscore.profiles.profile import Profile


class TransitionCounts(NamedTuple):
    """The weight of the rows that have a residue in each column, and of those that leave the column in each way."""

    matched: np.ndarray
    to_insert: np.ndarray
    to_delete: np.ndarray
    from_delete: np.ndarray
    """The weight of the rows that lack this column and have the next."""


def _deleted(opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """Return the running balance of opened and closed deletions, which is never let fall below zero."""
    balance = np.append(0, np.cumsum(opens - closes)[:-1])
    return balance - np.minimum.accumulate(balance)


def gaps_of(transitions: TransitionCounts) -> np.ndarray:
    """Return the array `Profile.gaps`, from weights that sum to one over all rows.

    An HMM counts the gaps at a row's ends as deletions. Here a deletion that closes with none open belongs to a
    row that starts late, and one that is never closed to a row that ends early; both are missing data.
    """
    opens, closes = np.append(transitions.to_delete[:-1], 0), np.append(transitions.from_delete[:-1], 0)
    # Rows close the latest deletions first, so short inner gaps are told from long ones at the ends.
    closes = np.minimum(closes, _deleted(opens, closes) + opens)
    still_to_close = _deleted(closes[::-1], opens[::-1])[::-1]
    opens = np.minimum(opens, still_to_close + closes)
    deleted = _deleted(opens, closes)
    fields = deleted, opens, np.append(0, closes[:-1]), np.append(transitions.to_insert[:-1], 0)
    return np.clip(np.stack(fields, axis=1), 0, 1)


def imported_profile(name: str, rows: int, frequencies: np.ndarray, transitions: TransitionCounts) -> Profile:
    """Make a profile whose effective counts follow from its frequencies and occupancy, as an alignment's do."""
    effective = effective_counts(frequencies * transitions.matched[:, None]).astype(np.float32)
    raw, thinned = np.zeros_like(effective), np.zeros_like(effective)
    return Profile(name, rows, effective, raw, thinned, gaps_of(transitions).astype(np.float32))
