"""How sure each column is: the mean posterior probability of the pairs in it, as in ProbCons (Do et al. 2005)."""

import numpy as np

from hbscore.multiple.consistency import Support


def column_confidence(support: Support, places: list[np.ndarray]) -> np.ndarray:
    """Return a probability for each column of the alignment. It is 0 where no pair with known posteriors meets."""
    everywhere = np.concatenate(places)
    width = everywhere.max() + 1
    sums, pairs = np.zeros(width), np.zeros(width)
    for own, posteriors, partners in zip(places, support.posteriors, support.partners, strict=True):
        columns = np.repeat(own, np.diff(posteriors.indptr))
        is_aligned = columns == everywhere[posteriors.indices]
        sums += np.bincount(columns[is_aligned], posteriors.data[is_aligned], width)
        # Each column's match with itself is among them.
        sums[own] -= 1
        pairs[own] += np.bincount(np.concatenate([places[other] for other in partners]), minlength=width)[own]
    return (sums / np.maximum(pairs, 1)).clip(0, 1)


def confidence_marks(confidence: np.ndarray) -> str:
    """Spell probabilities as HMMER's PP lines do: a digit for the nearest tenth, and * from 0.95."""
    return "".join("0123456789*"[tenths] for tenths in (10 * confidence + 0.5).astype(int))
