"""The paper's model of close sequences (Crooks and Brenner 2005), in which a site is untouched with probability c.

    odds = (1 - c) * (the odds of remote homologs) + c * sum over residues r of f(r) g(r) / background(r)

The search's scores are for c = 0, and undervalue the runs of identical residues that place gaps among close sequences.
A pair's c is estimated from the words that it shares, as the first stage of MUSCLE does (Edgar 2004).
"""

import numpy as np

from hbscore.encoding.block import Block
from hbscore.kernels.pair import Pair, remembering

_WORD = 5
# Conserved motifs make remote homologs look this identical by their words, and the search's scores suit those best.
_REMOTE_IDENTITY = 0.4
_MOST_CONSERVATION = 0.9
# Odds beyond this would leave the range of float32.
_MOST_BITS = 100


def _words(counts: np.ndarray) -> np.ndarray:
    """Return the distinct words of a profile's consensus, as numbers, without those that span an empty column."""
    windows = np.arange(len(counts) - _WORD + 1)[:, None] + np.arange(_WORD)
    return np.unique(counts.argmax(1)[windows[counts.sum(1)[windows].min(1) > 0]] @ 20 ** np.arange(_WORD))


class Conservation:
    """Estimates c for pairs of these profiles, and mixes it into their scores."""

    def __init__(self, block: Block, background: np.ndarray) -> None:
        self._spans, self._words = block.spans, [_words(block.counts[span]) for span in block.spans]
        totals = block.counts.sum(1, keepdims=True)
        frequencies = np.where(totals > 0, block.counts / np.maximum(totals, 1e-30), background)
        self._vectors = (frequencies / np.sqrt(background)).astype(np.float32)

    def estimate(self, first: int, second: int) -> float:
        """Return c. A word survives if all its sites do, and one shared word is put down to chance."""
        ours, theirs = self._words[first], self._words[second]
        shared = max(len(np.intersect1d(ours, theirs, assume_unique=True)) - 1, 0)
        identity = (shared / max(min(len(ours), len(theirs)), 1)) ** (1 / _WORD)
        return min(max(identity - _REMOTE_IDENTITY, 0) / (1 - _REMOTE_IDENTITY), _MOST_CONSERVATION)

    def mixed_into(self, pair: Pair, first: int, second: int) -> Pair:
        """Return the pair of these two profiles under its own c."""
        if not (c := self.estimate(first, second)):
            return pair
        ours, theirs = self._vectors[self._spans[first]], c * self._vectors[self._spans[second]].T

        def scores(start: int, stop: int) -> np.ndarray:
            remote = np.exp2(pair.scores(start, stop).clip(-_MOST_BITS, _MOST_BITS))
            return np.log2((1 - c) * remote + ours[start:stop] @ theirs)

        return pair._replace(scores=remembering(scores))
