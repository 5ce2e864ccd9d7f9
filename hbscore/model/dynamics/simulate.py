"""Evolve sequences by the paper's dynamics. Times are in units of tau, the mean time between replacements."""

import numpy as np

from hbscore.model.mixture import Mixture
from hbscore.model.sampling import draw_backgrounds, draw_residues

Sites = tuple[np.ndarray, np.ndarray]


def _drifted(backgrounds: np.ndarray, exposure: np.ndarray, mixture: Mixture, rng: np.random.Generator) -> np.ndarray:
    redrawn = rng.exponential(size=len(backgrounds)) < exposure
    if redrawn.any():
        backgrounds = backgrounds.copy()
        backgrounds[redrawn] = draw_backgrounds(mixture, redrawn.sum(), rng)
    return backgrounds


def evolved(sites: Sites, time: float, drift_rate: float, mixture: Mixture, rng: np.random.Generator) -> Sites:
    """Only a site's last replacement shows, and it is drawn from the background of that moment."""
    backgrounds, residues = sites
    since_last = np.minimum(rng.exponential(size=len(residues)), time)
    backgrounds = _drifted(backgrounds, drift_rate * (time - since_last), mixture, rng)
    residues = np.where(since_last < time, draw_residues(backgrounds, rng), residues)
    return _drifted(backgrounds, drift_rate * since_last, mixture, rng), residues
