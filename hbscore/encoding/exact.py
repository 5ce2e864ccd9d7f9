"""Exact column scores, and what the score gains when they take the place of embedded ones."""

from typing import NamedTuple

import numpy as np

from hbscore.columns.scorer import exact_scores
from hbscore.encoding.block import PAPER_SIGNS, PaperTerm
from hbscore.encoding.embedding import MAX_DEPTH, drifted, shallow_log_evidence
from hbscore.encoding.encoder import Encoder
from hbscore.model.precise import log_evidence

_FLOAT32_CONCENTRATION = 500


class Rescored(NamedTuple):
    bits: np.ndarray
    """The drifted column scores."""
    corrections: np.ndarray


def all_corrections(a: PaperTerm, b: PaperTerm, encoder: Encoder) -> np.ndarray:
    """(columns of a, columns of b)"""
    bits = drifted(
        exact_scores(a.counts.astype(float), b.counts.astype(float), encoder.mixture), encoder.settings.drift
    )
    bits -= (a.embedded * PAPER_SIGNS) @ b.embedded.T
    bits *= a.gains[:, None]
    bits *= b.gains
    return bits


def _log_evidence(counts: np.ndarray, encoder: Encoder) -> np.ndarray:
    """In float32 where that is accurate."""
    deep = (counts.sum(1) > 2 * MAX_DEPTH) | (encoder.mixture.concentrations.max() > _FLOAT32_CONCENTRATION)
    nats = np.empty(len(counts))
    if deep.any():
        nats[deep] = log_evidence(counts[deep], encoder.mixture)
    if not deep.all():
        nats[~deep] = shallow_log_evidence(counts[~deep], encoder.embedding)
    return nats


def rescored(a: PaperTerm, rows: np.ndarray, b: PaperTerm, columns: np.ndarray, encoder: Encoder) -> Rescored:
    """By the direct formula, for column rows[k] of `a` with column columns[k] of `b`."""
    (ours, of_ours), (theirs, of_theirs) = (np.unique(each, return_inverse=True) for each in (rows, columns))
    counts = np.vstack([a.counts[rows].astype(float) + b.counts[columns], a.counts[ours], b.counts[theirs]])
    pooled, first, second = np.split(_log_evidence(counts, encoder), [len(rows), len(rows) + len(ours)])
    bits = drifted((pooled - (first[of_ours] + second[of_theirs])) / np.log(2), encoder.settings.drift)
    embedded = (a.embedded[rows] * b.embedded[columns] * PAPER_SIGNS).sum(1)
    return Rescored(bits, (bits - embedded) * (a.gains[rows] * b.gains[columns]))
