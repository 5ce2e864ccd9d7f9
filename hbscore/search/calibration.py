"""From a score to the chance that an unrelated pair does as well.

A quantile regression on the upper tail of unrelated pairs' scores gives each pair a location and a scale; the bulk of
the distribution says little about its tail. The standardised scores' own quantiles then give the probability.
"""

from typing import NamedTuple

import numpy as np

_FITTED_TAILS = np.array([0.1, 0.03, 0.01, 0.003])
_KNOTS = np.array([0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4])
_PAIRS_BEYOND_LAST_KNOT = 20
# The first features, length and depth, also set the scale.
SCALE_FEATURES = 2
_SMOOTHING = 0.03


class Sample(NamedTuple):
    """Unrelated pairs."""

    scores: np.ndarray
    features: np.ndarray


class Calibration(NamedTuple):
    location: np.ndarray
    """An intercept, then a slope for each of the first features."""
    log_scale: np.ndarray
    knots: np.ndarray
    """Standardised scores, rising."""
    log_chances: np.ndarray
    tail_slope: np.ndarray
    """The fall in ln P for each unit beyond the last knot."""


def _standardised(scores: np.ndarray, features: np.ndarray, location: np.ndarray, log_scale: np.ndarray) -> np.ndarray:
    scale = np.exp(log_scale[0] + features[..., :SCALE_FEATURES] @ log_scale[1:])
    return (scores - location[0] - features[..., : len(location) - 1] @ location[1:]) / scale


def log_p_values(scores: np.ndarray, features: np.ndarray, beyond: np.ndarray, calibration: Calibration) -> np.ndarray:
    """ln P. `beyond` is ln of the number of independent tries that the pair is worth."""
    z = _standardised(scores, features, calibration.location, calibration.log_scale)
    tail = calibration.tail_slope * np.maximum(z - calibration.knots[-1], 0)
    return np.minimum(np.interp(z, calibration.knots, calibration.log_chances) - tail + beyond, 0)


def _regress(scores: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimise a smoothed pinball loss at several tail levels at once. Inputs have mean 0 and spread 1."""
    from scipy.optimize import minimize

    count, weights = features.shape[1], 1 / np.sqrt(_FITTED_TAILS)
    steps = np.log(_FITTED_TAILS[0] / _FITTED_TAILS) + 1
    design = np.column_stack([np.ones(len(scores)), features])
    narrow = design[:, : SCALE_FEATURES + 1]

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        location, log_scale = np.split(parameters, [count + 1])
        scale = np.exp(np.clip(narrow @ log_scale, -20, 20))
        misses = (scores - design @ location)[:, None] - scale[:, None] * steps
        soft = np.sqrt(misses**2 + _SMOOTHING**2 / 10)
        values = ((misses + soft) / 2 - _FITTED_TAILS * misses) @ weights
        slopes = ((1 + misses / soft) / 2 - _FITTED_TAILS) * weights
        gradient = -np.append(slopes.sum(1) @ design, (slopes @ steps * scale) @ narrow)
        # A light ridge matters only when the pairs are few.
        shrunk = parameters * (np.arange(len(parameters)) % (count + 1) > 0) * 20
        return (values.sum() + shrunk @ parameters) / len(scores), (gradient + 2 * shrunk) / len(scores)

    start = np.append(np.zeros(count + 1), [-1] + [0] * SCALE_FEATURES)
    location, log_scale = np.split(minimize(loss, start, jac=True, method="L-BFGS-B").x, [count + 1])
    return location, log_scale


def fit_calibration(scores: np.ndarray, features: np.ndarray) -> Calibration:
    """From the scores and features (pairs, features) of unrelated pairs."""
    means, spreads, unit = features.mean(0), features.std(0) + 1e-6, scores.std() + 1e-6

    def unscaled(line: np.ndarray) -> np.ndarray:
        slopes = line[1:] / spreads[: len(line) - 1]
        return np.append(line[0] - slopes @ means[: len(slopes)], slopes)

    location, log_scale = map(unscaled, _regress((scores - scores.mean()) / unit, (features - means) / spreads))
    location *= unit
    location[0] += scores.mean()
    log_scale[0] += np.log(unit)
    z = _standardised(scores, features, location, log_scale)
    tails = _KNOTS[len(z) * _KNOTS >= _PAIRS_BEYOND_LAST_KNOT]
    knots, log_chances = np.quantile(z, 1 - np.append(1, tails)), np.log(np.append(1, tails))
    knots += 1e-6 * np.arange(len(knots))
    slope = (log_chances[-3] - log_chances[-1]) / (knots[-1] - knots[-3])
    return Calibration(location, log_scale, knots, log_chances, np.array(slope))


def moved(calibration: Calibration, before: Sample, after: Sample) -> Calibration:
    """For other settings: shift and stretch as the same few pairs' scores did, which is surer than a fit to them."""
    (low, high), (new_low, new_high) = (
        np.quantile(_standardised(*sample, calibration.location, calibration.log_scale), [0.5, 0.99])
        for sample in (before, after)
    )
    stretch = max((new_high - new_low) / (high - low), 1e-3)
    knots = new_low + stretch * (calibration.knots - low)
    return calibration._replace(knots=knots, tail_slope=calibration.tail_slope / stretch)
