"""One pair at full precision: its Forward score, best path and posterior probabilities, in bounded memory.

These are the Forward, Viterbi and Backward algorithms (Durbin et al. 1998) on the recurrence of `model.recurrence`.
Rows are taken a strip at a time. Only the edges between strips are kept, and a strip is run again when it is needed.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, Encoded
from hbscore.kernels.cpu.native import Recipe, kernel, require_shape

STRIP_CELLS, _KEPT_CELLS = 2**18, 2**23
# Sums of odds are trusted within this range. Outside it they are summed again as logarithms, which is slower.
_ODDS_BITS = 900
Scores = Callable[[int, int], np.ndarray]


class Pair(NamedTuple):
    """Two profiles to align: one lies along the rows of the matrix, and the other along its columns."""

    scores: Scores
    """A function from a range of rows to their match scores in bits, float32 (rows, columns). Do not write to them."""
    row_gaps: np.ndarray
    """(rows, 3): the bits, at most 0, to open, hold and extend."""
    column_gaps: np.ndarray
    """(columns, 3): the same for the other profile."""


class Path(NamedTuple):
    """The best local alignment of a pair, with its score in bits."""

    score: float
    cells: np.ndarray
    """(matches, 2): the row and the column of each match, from 0."""


class Posterior(NamedTuple):
    """The posterior probabilities of one strip of rows, which begins at row `top`."""

    top: int
    probabilities: np.ndarray
    """(rows of the strip, columns): the probability of each match."""
    row_uses: np.ndarray
    """(rows, 3): the gradient of the Forward score in `row_gaps`. It is whole once the last strip is out."""
    column_uses: np.ndarray
    """(columns, 3): the same for `column_gaps`."""


def remembering(scores: Scores) -> Scores:
    """Cache a pair's strips of scores, so that they serve every pass, unless they are too many to keep."""
    kept: dict[tuple[int, int], np.ndarray] = {}

    def remembered(start: int, stop: int) -> np.ndarray:
        if (start, stop) not in kept:
            if sum(strip.size for strip in kept.values()) > _KEPT_CELLS:
                kept.popitem()
            kept[start, stop] = scores(start, stop)
        return kept[start, stop]

    return remembered


def pair_of(rows: Encoded, row_profile: int, columns: Encoded, column_profile: int) -> Pair:
    """Return the pair of one profile of `rows` and one of `columns`, scored by their vectors."""
    ours, theirs = rows.span(row_profile), columns.span(column_profile)
    # Two more dimensions carry the biases, which saves two passes over the product.
    biases = columns.terms[theirs, BIAS, None]
    signed = np.concatenate([columns.vectors[theirs] * columns.signs, np.ones_like(biases), biases], 1).T

    def scores(start: int, stop: int) -> np.ndarray:
        biases = rows.terms[ours][start:stop, BIAS, None]
        return np.concatenate([rows.vectors[ours][start:stop], biases, np.ones_like(biases)], 1) @ signed

    return Pair(remembering(scores), rows.terms[ours, OPEN:], columns.terms[theirs, OPEN:])


def scores_at(pair: Pair, cells: np.ndarray) -> np.ndarray:
    """Return the scores in bits of a path's cells (matches, 2)."""
    step = _strip_rows(pair)
    strips = np.split(cells, np.flatnonzero(np.diff(cells[:, 0] // step)) + 1)
    tops = (int(own[0, 0]) // step * step for own in strips)
    return np.concatenate(
        [
            pair.scores(top, min(top + step, len(pair.row_gaps)))[own[:, 0] - top, own[:, 1]]
            for top, own in zip(tops, strips, strict=True)
        ]
    )


def _strip_rows(pair: Pair) -> int:
    """Return the rows of a strip. With the root of the height, the edges take as much memory as a strip."""
    height = len(pair.row_gaps)
    return min(max(STRIP_CELLS // len(pair.column_gaps), math.isqrt(height)), height)


class _ForwardPass:
    """A finished forward pass in one semiring: "odds", "bits" or "best". `sums` holds each row's sum of matches.

    If it is to be `revisited`, it keeps the edge above each strip, from which `states` works that strip out again.
    """

    def __init__(self, pair: Pair, semiring: str, *, revisited: bool) -> None:
        self.pair, self.semiring = pair, semiring
        height, self.width = len(pair.row_gaps), len(pair.column_gaps)
        require_shape("row_gaps", pair.row_gaps, (height, 3))
        require_shape("column_gaps", pair.column_gaps, (self.width, 3))
        self.columns = self._terms(pair.column_gaps)
        self.step = _strip_rows(pair)
        self.tops, self.sums = range(0, height, self.step), np.empty(height)
        self._states = np.empty((3 * self.step if revisited else 3, self.width))
        self._held = 0 if revisited and len(self.tops) == 1 else None
        self._edges: dict[int, np.ndarray] = {}
        edge = self.empty_edge()
        for top in self.tops:
            if revisited and self._held is None:
                self._edges[top] = edge.copy()
            self._run(top, edge, keep=self._held is not None)

    def _terms(self, gaps: np.ndarray) -> np.ndarray:
        terms = np.array(gaps.T, float, order="C")
        return np.exp2(terms) if self.semiring == "odds" else terms

    def empty_edge(self) -> np.ndarray:
        return np.full((2, self.width + 1), 0 if self.semiring == "odds" else -np.inf, float)

    def rows(self, top: int) -> np.ndarray:
        return self._terms(self.pair.row_gaps[top : top + self.step])

    def scores(self, top: int) -> np.ndarray:
        stop = min(top + self.step, len(self.sums))
        scores = np.ascontiguousarray(self.pair.scores(top, stop), np.float32)
        require_shape("a strip of scores", scores, (stop - top, self.width))
        return scores

    def _run(self, top: int, edge: np.ndarray, *, keep: bool) -> None:
        scores, run = self.scores(top), kernel(Recipe("pair_kernels", "forward", (self.semiring,)))
        run(scores, self.rows(top), self.columns, *scores.shape, keep, edge, self.sums[top:], self._states)

    def states(self, top: int) -> np.ndarray:
        if self._held != top:
            self._run(top, self._edges[top].copy(), keep=True)
            self._held = top
        return self._states

    @property
    def bits(self) -> float:
        if self.semiring != "odds":
            return float(np.logaddexp2.reduce(self.sums))
        # Python's floats overflow without a warning.
        total = sum(self.sums.tolist())
        return math.log2(total) if total > 0 else math.nan


def _summed(pair: Pair, *, revisited: bool) -> _ForwardPass:
    quick = _ForwardPass(pair, "odds", revisited=revisited)
    return quick if abs(quick.bits) < _ODDS_BITS else _ForwardPass(pair, "bits", revisited=revisited)


def evidence(pair: Pair, summed: bool = True) -> float:
    """Return the Forward score, log2 of the summed odds of all local alignments.

    Unless `summed`, take the best alone.
    """
    if summed:
        return _summed(pair, revisited=False).bits
    return float(_ForwardPass(pair, "best", revisited=False).sums.max())


def best_path(pair: Pair) -> Path:
    """Find the best local alignment. It has at least one match, even where every score is negative."""
    forward = _ForwardPass(pair, "best", revisited=True)
    row = int(forward.sums.argmax())
    top = row - row % forward.step
    place = np.array([row, forward.states(top)[row - top].argmax(), 0, 0], np.int64)
    cells = np.empty((min(row + 1, forward.width), 2), np.int64)
    walk = kernel(Recipe("pair_kernels", "walk"))
    while place[0] >= 0:
        top = place[0] - place[0] % forward.step
        rows = forward.rows(top)
        walk(forward.states(top), rows, forward.columns, top, rows.shape[1], forward.width, place, cells)
    return Path(float(forward.sums[row]), cells[: place[3]][::-1])


def posterior(pair: Pair) -> Iterator[Posterior]:
    """Yield the posterior probability of every match, strip by strip from the last."""
    forward = _summed(pair, revisited=True)
    ending = np.array([2**-forward.bits if forward.semiring == "odds" else -forward.bits])
    edge, scratch = forward.empty_edge(), np.empty(forward.width)
    row_uses, column_uses = np.zeros(pair.row_gaps.shape), np.zeros_like(forward.columns)
    run = kernel(Recipe("pair_kernels", "backward", (forward.semiring,)))
    for top in reversed(forward.tops):
        states, scores = forward.states(top), forward.scores(top)
        probabilities = np.empty_like(scores)
        run(
            *(scores, forward.rows(top), forward.columns, *scores.shape, ending, edge, scratch),
            *(states, probabilities, row_uses[top:], column_uses),
        )
        yield Posterior(top, probabilities, row_uses, column_uses.T)
