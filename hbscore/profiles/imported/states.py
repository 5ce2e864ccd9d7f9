"""From the transitions of a profile HMM to the gap frequencies of the alignment behind it."""

from typing import NamedTuple

import numpy as np

from hbscore.profiles.counting import effective_counts
from hbscore.profiles.profile import Profile


class TransitionCounts(NamedTuple):
    """For each column, the weight of rows that have a residue there, and of those that leave it in each way."""

    matched: np.ndarray
    to_insert: np.ndarray
    to_delete: np.ndarray
    from_delete: np.ndarray
    """Rows that lack this column and have the next."""


def _deleted(opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """The running balance of opened and closed deletions, held at zero from below."""
    balance = np.append(0, np.cumsum(opens - closes)[:-1])
    return balance - np.minimum.accumulate(balance)


def gaps_of(paths: TransitionCounts) -> np.ndarray:
    """The fields of `Profile.gaps`, from weights that sum to one over all rows.

    An HMM counts the gaps at a row's ends as deletions. Here a deletion that closes with none open belongs to a
    row that starts late, and one that is never closed to a row that ends early; both are missing data.
    """
    opens, closes = np.append(paths.to_delete[:-1], 0), np.append(paths.from_delete[:-1], 0)
    # Rows close the latest deletions first, so short inner gaps are told from long ones at the ends.
    closes = np.minimum(closes, _deleted(opens, closes) + opens)
    still_to_close = _deleted(closes[::-1], opens[::-1])[::-1]
    opens = np.minimum(opens, still_to_close + closes)
    deleted = _deleted(opens, closes)
    fields = deleted, opens, np.append(0, closes[:-1]), np.append(paths.to_insert[:-1], 0)
    return np.clip(np.stack(fields, axis=1), 0, 1)


def imported_profile(name: str, rows: int, frequencies: np.ndarray, paths: TransitionCounts) -> Profile:
    """Depth comes from the frequencies and from how full each column is, as for an alignment."""
    effective = effective_counts(frequencies * paths.matched[:, None]).astype(np.float32)
    return Profile(
        name, rows, effective, np.zeros_like(effective), np.zeros_like(effective), gaps_of(paths).astype(np.float32)
    )
