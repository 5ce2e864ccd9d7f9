"""`matrix` derives an amino acid substitution matrix from a mixture."""

import numpy as np

from hbscore.errors import InputError
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.text import PathLike
from hbscore.model.dynamics.matrix import SubstitutionMatrix, conservation_from, pair_frequencies
from hbscore.settings.config import resolve
from hbscore.settings.model import ModelSettings


def matrix(
    mixture: MixtureLike | None = None,
    *,
    conservation: float | None = None,
    time: float | None = None,
    config: PathLike | None = None,
) -> SubstitutionMatrix:
    """Derive the amino acid substitution matrix that a mixture implies, as in Crooks and Brenner.

    The scores are S_ij(c) = log2[(c p_i delta_ij + (1 - c) q_ij) / (p_i p_j)], where p is the mixture's mean, and q_ij
    is the probability that two residues drawn at one site are i and j.

    Args:
        mixture: A built-in name, a file or a `Mixture`; by default dist.20comp.
        conservation: c, the probability that a site has had no replacement. By default it is 0, the long-time limit.
        time: The time t/tau, in place of `conservation`, for c = exp(-t/tau).
        config: A TOML file of settings, which keywords override.

    Returns:
        An object with the scores as `bits` and the pair probabilities as `joint`, both of shape (20, 20) in the order
        ACDEFGHIKLMNPQRSTVWY, and the mean score as `relative_entropy`. Its `ncbi()` and `mmseqs()` give the text of a
        matrix file for BLAST and for MMseqs2.

    Example:
        >>> import hbscore
        >>> near, far = hbscore.matrix(time=0.5), hbscore.matrix()
        >>> near.bits.shape, near.relative_entropy > far.relative_entropy
        ((20, 20), True)
    """
    (model,) = resolve(config, {"mixture": mixture}, ModelSettings)
    prior = load_mixture(model.mixture)
    c = conservation_from(conservation, time, 0.0)
    if c == 1:
        raise InputError("with no time for replacements every mismatch scores minus infinity; use a time above 0")
    return SubstitutionMatrix(c * np.diag(prior.background) + (1 - c) * pair_frequencies(prior), c)
