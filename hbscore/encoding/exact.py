"""What the score gains when exact column scores take the place of embedded ones."""

import numpy as np

from hbscore.encoding.block import PAPER_SIGNS, PaperTerm
from hbscore.encoding.embedding import drifted
from hbscore.encoding.encoder import Encoder


def all_corrections(a: PaperTerm, b: PaperTerm, encoder: Encoder) -> np.ndarray:
    """(columns of a, columns of b)"""
    from hbscore.model.columns.scorer import exact_scores

    bits = drifted(
        exact_scores(a.counts.astype(float), b.counts.astype(float), encoder.mixture), encoder.settings.drift
    )
    bits -= (a.embedded * PAPER_SIGNS) @ b.embedded.T
    bits *= a.gains[:, None]
    bits *= b.gains
    return bits
