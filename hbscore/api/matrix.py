"""The `matrix` verb."""

from typing import Any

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
    """S_ij(c) = log2[(c p_i delta_ij + (1 - c) q_ij) / (p_i p_j)]; by default the long-time limit, c = 0."""
    model: Any = resolve(config, {"mixture": mixture}, ModelSettings)[0]
    prior, c = load_mixture(model.mixture), conservation_from(conservation, time, 0.0)
    if c == 1:
        raise InputError("with no time for replacements every mismatch scores minus infinity; use a time above 0")
    return SubstitutionMatrix(c * np.diag(prior.background) + (1 - c) * pair_frequencies(prior), c)
