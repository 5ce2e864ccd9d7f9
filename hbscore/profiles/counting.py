"""Sequence weights, effective counts and gap frequencies of an alignment."""

import numpy as np

from hbscore.alphabet import GAP, SYMBOL_COUNTS, SYMBOLS
from hbscore.files.alignment import Alignment


def tally(residues: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The total weight of each symbol in each column: (columns, symbols)."""
    columns = residues.shape[1]
    cells = residues + np.arange(columns) * len(SYMBOLS)
    each = None if weights is None else np.repeat(weights, columns)
    return np.bincount(cells.ravel(), each, columns * len(SYMBOLS)).reshape(columns, -1)


def position_weights(residues: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Henikoff position-based weights, each divided by its row's length; they sum to one."""
    seen = plain[:, :20]
    share = np.zeros(plain.shape)
    np.divide(1, seen * (seen > 0).sum(1, keepdims=True), out=share[:, :20], where=seen > 0)
    weights = share[np.arange(len(plain)), residues].sum(1) / np.maximum((residues < 20).sum(1), 1)
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def effective_counts(weighted: np.ndarray) -> np.ndarray:
    """Scale weighted frequencies so that a full column holds exp(mean column entropy) counts."""
    occupancy = weighted.sum(1)
    frequencies = weighted / np.maximum(occupancy, 1e-30)[:, None]
    entropy = -(frequencies * np.log(np.maximum(frequencies, 1e-30))).sum(1)
    return weighted * np.exp(entropy @ occupancy / max(occupancy.sum(), 1e-30))


def gap_frequencies(alignment: Alignment, weights: np.ndarray) -> np.ndarray:
    """The fields of `Profile.gaps`. Gaps at a row's ends are missing data, not deletions."""
    present = alignment.residues != GAP
    inside = np.maximum.accumulate(present, 1) & np.maximum.accumulate(present[:, ::-1], 1)[:, ::-1]
    deleted = inside & ~present
    opens, closes = np.zeros_like(deleted), np.zeros_like(deleted)
    opens[:, :-1] = present[:, :-1] & deleted[:, 1:]
    closes[:, 1:] = present[:, 1:] & deleted[:, :-1]
    return np.stack([weights @ event for event in (deleted, opens, closes, alignment.inserted)], 1)


def summarise(alignment: Alignment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Effective counts, raw counts and gap frequencies."""
    plain = tally(alignment.residues)
    weights = position_weights(alignment.residues, plain)
    weighted = tally(alignment.residues, weights) @ SYMBOL_COUNTS
    return effective_counts(weighted), plain @ SYMBOL_COUNTS, gap_frequencies(alignment, weights)
