"""Posterior decoding: the alignment of maximum expected accuracy (Durbin et al. 1998, chapter 4)."""

from typing import NamedTuple

import numpy as np

from hbscore.kernels.pair import Pair, best_path, posterior
from hbscore.kernels.regions import SKIP_SHARE

# Lesser probabilities are dropped, which leaves at most a thousand a row.
_NEGLIGIBLE = 1e-3


class Decoded(NamedTuple):
    """An alignment: the row and column of each match in `cells` (matches, 2), and how sure each one is."""

    cells: np.ndarray
    confidence: np.ndarray
    """The posterior probability of each match."""


def most_accurate(pair: Pair, threshold: float) -> Decoded:
    """Find the path with the greatest sum of (posterior probability - threshold) over its matches."""
    width, strips = len(pair.column_gaps), []
    for strip in posterior(pair):
        kept = np.flatnonzero(strip.probabilities >= _NEGLIGIBLE)
        strips.append((strip.top * width + kept, strip.probabilities.ravel()[kept].clip(max=1)))
    # An entry past the last cell ends every look-up.
    last = np.array([len(pair.row_gaps) * width]), np.zeros(1, np.float32)
    places, probabilities = (np.concatenate(parts) for parts in zip(*strips[::-1], last, strict=True))

    def gains(start: int, stop: int) -> np.ndarray:
        own = slice(*np.searchsorted(places, [start * width, stop * width]))
        dense = np.full((stop - start) * width, -threshold, np.float32)
        dense[places[own] - start * width] += probabilities[own]
        return dense.reshape(-1, width)

    gap = np.array([-1, 0, -1]) * SKIP_SHARE * threshold
    row_gaps, column_gaps = np.tile(gap, (len(pair.row_gaps), 1)), np.tile(gap, (width, 1))
    cells = best_path(Pair(gains, row_gaps, column_gaps)).cells
    path_places = cells @ [width, 1]
    found = np.searchsorted(places, path_places)
    return Decoded(cells, np.where(places[found] == path_places, probabilities[found], 0))


def confidence_at(pair: Pair, cells: np.ndarray) -> np.ndarray:
    """Return the posterior probability of each of these matches."""
    confidence = np.zeros(len(cells), np.float32)
    for strip in posterior(pair):
        inside = (strip.top <= cells[:, 0]) & (cells[:, 0] < strip.top + len(strip.probabilities))
        confidence[inside] = strip.probabilities[cells[inside, 0] - strip.top, cells[inside, 1]]
    return confidence.clip(0, 1)


def to_the_borders(decoded: Decoded, height: int, width: int) -> Decoded:
    """Extend a path along its diagonals to the pair's borders. Matches too unlikely to count can leave it short."""
    first, last = decoded.cells[[0, -1]]
    before, after = np.arange(-first.min(), 0), np.arange(1, ([height, width] - last).min())
    cells = np.concatenate([first + before[:, None], decoded.cells, last + after[:, None]])
    return Decoded(cells, np.pad(decoded.confidence, (len(before), len(after))))
