"""What predicts how well a pair would score by chance. Each profile's traits are its own, so a pair's are too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbscore.search.scoring import Prepared

# Calibration has no data beyond these lengths; outside them, chance grows in step with length.
SHORTEST, LONGEST = 10, 1000
_LAGS = 8


class Traits(NamedTuple):
    """Arrays with one row for each profile."""

    length: np.ndarray
    depth: np.ndarray
    mean: np.ndarray
    covariances: np.ndarray
    """Between columns 0 to 7 apart, flattened: periodic and patchy profiles match each other by chance."""


def _covariances(reduced: np.ndarray) -> np.ndarray:
    deviations = np.pad(reduced - reduced.mean(0), ((0, _LAGS), (0, 0)))
    own = deviations[: len(reduced)].T / len(reduced)
    return np.stack([own @ deviations[lag : lag + len(reduced)] for lag in range(_LAGS)])


def traits_of(profiles: Sequence[Prepared], reduced: Sequence[np.ndarray]) -> Traits:
    lengths = np.array([len(profile) for profile in profiles], float)
    return Traits(
        lengths,
        np.array([np.log(np.clip(profile.counts.sum(1).mean(), 1, 1e3)) for profile in profiles]),
        np.array([profile.vectors.mean(0) for profile in profiles]),
        np.array([_covariances(each) for each in reduced]),
    )


def pair_features(a: Traits, b: Traits, signs: np.ndarray, reduced_signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Features (a, b, features) that are the same either way round, and ln of the search space beyond calibration."""
    sizes = [np.log(np.clip(side.length, SHORTEST, LONGEST) / 150) for side in (a, b)]
    signed = a.covariances * np.outer(reduced_signs, reduced_signs)
    by_lag = [
        signed[:, lag].reshape(len(signed), -1) @ b.covariances[:, lag].reshape(len(b.mean), -1).T
        for lag in range(_LAGS)
    ]
    features = [
        np.add.outer(*sizes),
        np.add.outer(a.depth, b.depth),
        np.multiply.outer(a.depth, b.depth),
        np.add.outer(*sizes) * np.add.outer(a.depth, b.depth),
        a.mean * signs @ b.mean.T,
        np.log(np.maximum(by_lag[0], 0) + 0.01),
        np.arcsinh(20 * sum(by_lag[1:])),
    ]
    beyond = np.add.outer(*(np.log(np.maximum(side.length / LONGEST, 1)) for side in (a, b)))
    return np.stack(features, -1), beyond
