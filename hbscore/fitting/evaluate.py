"""How well mixtures describe columns, by the exact formula."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from hbscore.model.mixture import Mixture
from hbscore.model.precise import log_evidence


class Evaluation(NamedTuple):
    """How well one mixture describes one set of columns."""

    mixture: str
    """The mixture's name."""
    components: int
    columns: int
    log_likelihood: float
    """The log-likelihood in nats, with the multinomial coefficients. It is Easel's figure, negated."""
    bits_per_residue: float
    """The cost of coding the residues in their order, and so without the multinomial coefficients."""
    bits_saved: float
    """The bits a residue that are saved, against coding each by the columns' own overall frequencies."""


def bits_per_residue(counts: np.ndarray, mixture: Mixture) -> float:
    return float(-log_evidence(counts, mixture).sum() / counts.sum(dtype=float) / np.log(2))


def evaluation(name: str, mixture: Mixture, counts: np.ndarray) -> Evaluation:
    """Judge a mixture on counts (columns, 20)."""
    bands = (band.astype(float) for band in np.array_split(counts, len(counts) // 2**16 + 1))
    orderings = sum(gammaln(band.sum(1) + 1).sum() - gammaln(band + 1).sum() for band in bands)
    totals, bits = counts.sum(0, dtype=float), bits_per_residue(counts, mixture)
    background_bits = -xlogy(totals, totals / totals.sum()).sum() / totals.sum() / np.log(2)
    likelihood = float(orderings - bits * np.log(2) * totals.sum())
    return Evaluation(name, len(mixture.weights), len(counts), likelihood, bits, float(background_bits - bits))
