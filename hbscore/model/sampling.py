"""Draw sites from the model, and evolve them. Times are in units of tau, the mean time between replacements."""

import numpy as np
from scipy.special import softmax

from hbscore.model.mixture import Mixture

# The backgrounds (sites, 20) and the residues (sites,) of a sequence.
Sites = tuple[np.ndarray, np.ndarray]


def draw_backgrounds(mixture: Mixture, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the residue frequencies of `count` sites from the mixture, (count, 20).

    Gamma(a) is drawn as Gamma(a + 1) U^(1/a), in logarithms, because small alphas underflow.
    """
    alphas = mixture.alphas[rng.choice(len(mixture.weights), count, p=mixture.weights)]
    return softmax(np.log(rng.gamma(alphas + 1)) - rng.exponential(size=alphas.shape) / alphas, axis=1)


def draw_residues(backgrounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one residue from each background, as its index in the alphabet."""
    return (backgrounds[:, :-1].cumsum(1) <= rng.random(len(backgrounds))[:, None]).sum(1)


def _drifted(backgrounds: np.ndarray, exposure: np.ndarray, mixture: Mixture, rng: np.random.Generator) -> np.ndarray:
    """Draw each site's background anew with the probability 1 - exp(-exposure)."""
    redrawn = rng.exponential(size=len(backgrounds)) < exposure
    if redrawn.any():
        backgrounds = backgrounds.copy()
        backgrounds[redrawn] = draw_backgrounds(mixture, redrawn.sum(), rng)
    return backgrounds


def evolved(sites: Sites, time: float, drift_rate: float, mixture: Mixture, rng: np.random.Generator) -> Sites:
    """Return the sites after `time`, during which their backgrounds are drawn anew at `drift_rate`.

    Only a site's last replacement shows, and it is drawn from the background of that moment.
    """
    backgrounds, residues = sites
    since_last = np.minimum(rng.exponential(size=len(residues)), time)
    backgrounds = _drifted(backgrounds, drift_rate * (time - since_last), mixture, rng)
    residues = np.where(since_last < time, draw_residues(backgrounds, rng), residues)
    return _drifted(backgrounds, drift_rate * since_last, mixture, rng), residues
