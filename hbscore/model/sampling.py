"""Draw from the model."""

import numpy as np
from scipy.special import softmax

from hbscore.model.mixture import Mixture


def draw_backgrounds(mixture: Mixture, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 20). Gamma(a) is drawn as Gamma(a + 1) U^(1/a), in logarithms, because small alphas underflow."""
    alphas = mixture.alphas[rng.choice(len(mixture.weights), count, p=mixture.weights)]
    return softmax(np.log(rng.gamma(alphas + 1)) - rng.exponential(size=alphas.shape) / alphas, axis=1)


def draw_residues(backgrounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One residue's index for each background."""
    return (backgrounds[:, :-1].cumsum(1) <= rng.random(len(backgrounds))[:, None]).sum(1)
