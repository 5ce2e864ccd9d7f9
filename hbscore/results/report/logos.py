"""Work out the heights of a sequence logo's letters, and encode them as the text that the page draws from."""

import numpy as np
from scipy.special import rel_entr, softmax

from hbscore.alphabet import AMINO_ACIDS
from hbscore.model.mixture import Mixture
from hbscore.model.precise import log_joint

# A height is stored as one of these characters, which need no escape in JSON or in a script element.
LEVELS = "".join(sorted({*map(chr, range(33, 127))} - set('"\\<&')))
# A level stands for this many bits times its square, so that low letters are told apart too.
BITS_A_LEVEL = 0.0008
_VISIBLE_BITS = 0.015
_LETTERS = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)


def letter_heights(counts: np.ndarray, prior: Mixture) -> np.ndarray:
    """Return heights in bits, of shape (columns, 20): each posterior mean, scaled to sum to its relative entropy."""
    counts = counts.astype(float)
    shares = softmax(log_joint(counts, prior), axis=1) / (counts.sum(1, keepdims=True) + prior.concentrations)
    means = counts * shares.sum(1, keepdims=True) + shares @ prior.alphas
    return means * rel_entr(means, prior.background).sum(1, keepdims=True) / np.log(2)


def logo_text(heights: np.ndarray) -> str:
    """Return a word for each column. It has the visible letters from the bottom up, each followed by its level."""
    order = np.argsort(heights, axis=1, kind="stable")
    rising = np.take_along_axis(heights, order, 1).clip(0)
    levels = np.rint(np.sqrt(rising / BITS_A_LEVEL)).clip(0, len(LEVELS) - 1).astype(int)
    pairs = np.stack([_LETTERS[order], np.frombuffer(LEVELS.encode(), np.uint8)[levels]], axis=2)
    words = (pairs * (rising >= _VISIBLE_BITS)[..., None]).reshape(len(heights), -1)
    return np.column_stack([words, np.full(len(words), ord(" "), np.uint8)]).tobytes().replace(b"\0", b"").decode()[:-1]
