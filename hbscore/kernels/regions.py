"""Variants of a pair: with regions closed to matches, held near a path or to its ends, or with scaled scores."""

import numpy as np

from hbscore.kernels.pair import Pair, remembering

# The score in bits of a cell that no path may match.
CLOSED = np.float32(-1e5)
# A path this good is decoded on its own, or the copies of a repeat would share out its confidence.
ANCHOR_BITS, ANCHOR_SLACK = 15.0, 40
# In decoding, a skipped column costs this share of the threshold, so that a lone likely match is not reached for.
SKIP_SHARE = 0.5
# On average, a path loses less than this for each match that it is forced to make.
_WORST_MATCH, _SURE_BITS = 0.75, 30


def avoiding(pair: Pair, paths: list[np.ndarray]) -> Pair:
    """Close the box that each of these paths spans. Its rows or its columns may be used again, as a repeat needs."""

    def scores(start: int, stop: int) -> np.ndarray:
        bits = pair.scores(start, stop).copy()
        for (top, left), (bottom, right) in (cells[[0, -1]] for cells in paths):
            bits[max(top - start, 0) : max(bottom + 1 - start, 0), left : right + 1] = CLOSED
        return bits

    return pair._replace(scores=remembering(scores))


def anchored(pair: Pair, cells: np.ndarray) -> Pair:
    """Close the cells far from this path, so that alignments run near it. They may go on freely from either end."""
    rows, columns = cells.T

    def scores(start: int, stop: int) -> np.ndarray:
        i, j = np.arange(start, stop)[:, None], np.arange(len(pair.column_gaps))
        low = np.append(-np.inf, columns)[np.searchsorted(rows, i, "right")]
        high = np.append(columns, np.inf)[np.searchsorted(rows, i)]
        return np.where((j < low - ANCHOR_SLACK) | (j > high + ANCHOR_SLACK), CLOSED, pair.scores(start, stop))

    return pair._replace(scores=scores)


def end_to_end(pair: Pair, overhang_bits: float) -> Pair:
    """Make alignments begin in the first row or column and end in the last.

    Each column that is left over costs `overhang_bits`. A path can have only one cell on either border, so a bonus
    there is the same for all that reach both.
    """
    height, width = len(pair.row_gaps), len(pair.column_gaps)
    bonus = _SURE_BITS + _WORST_MATCH * min(height, width) + overhang_bits * max(height, width)

    def scores(start: int, stop: int) -> np.ndarray:
        i, j = np.arange(start, stop)[:, None], np.arange(width)
        bits = pair.scores(start, stop).copy()
        for rows, columns in ((i, j), (height - 1 - i, width - 1 - j)):
            bits += (rows * columns == 0) * (bonus - overhang_bits * (rows + columns))
        return bits

    return pair._replace(scores=remembering(scores))


def tempered(pair: Pair, scale: float, offset: float) -> Pair:
    """Multiply all scores and gap terms by `scale`, then add `offset` bits to each match."""
    scores = remembering(lambda start, stop: scale * pair.scores(start, stop) + offset)
    return Pair(scores, scale * pair.row_gaps, scale * pair.column_gaps)
