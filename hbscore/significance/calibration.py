"""From evidence to the chance that an unrelated pair does as well.

The two profiles' nulls give a pair a location and a scale. A regression on the upper tail of unrelated pairs corrects
both for length, depth, spread and shared leanings, since the bulk of the distribution says little about its tail. The
standardised evidence's own quantiles then give the probability.
"""

from typing import NamedTuple

import numpy as np

_FITTED_TAILS = np.array([0.03, 0.01, 0.003, 0.001])
_KNOTS = np.array([0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4])
_PAIRS_BEYOND_LAST_KNOT = 20
# Where a feature has few pairs, one unlabelled homolog can ask for a slope that would hide all such pairs' true hits.
_MOST_STRETCH = 0.6
# This far beyond anything that chance gave, a wide null no longer matters: a bit is worth what training made it.
_SURE_BITS, _NATS_A_BIT = 20, 0.5
_SHORTEST, _SHORT, _LONG, _LONGEST = 10, 75, 330, 100_000
_TYPICAL_DEPTH, _MAX_DEPTH = 4, 20
_NARROW, _TYPICAL_SPREAD, _WIDE = 1, 3, 7


class Calibration(NamedTuple):
    shifts: np.ndarray
    """Of the location, in units of the scale: a slope for each feature."""
    stretches: np.ndarray
    """Of the scale's logarithm."""
    knots: np.ndarray
    """Standardised evidence, rising."""
    log_chances: np.ndarray
    tail_slope: np.ndarray
    """The fall in ln P for each unit beyond the last knot."""


class PairNulls(NamedTuple):
    """Each (queries, targets), in bits."""

    location: np.ndarray
    scale: np.ndarray


def plain_pair_nulls(a: np.ndarray, b: np.ndarray) -> PairNulls:
    """From the nulls alone."""
    location = np.add.outer(*(side["middle"] / 2 + np.log2(side["length"]) for side in (a, b)))
    return PairNulls(location, np.multiply.outer(np.sqrt(a["spread"]), np.sqrt(b["spread"])))


def pair_features(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """Each is (a, b), and to the last bit the same either way round."""
    sizes = [np.log(side["length"].clip(_SHORTEST, _LONGEST)) for side in (a, b)]
    shorter, longer = np.minimum.outer(*sizes), np.maximum.outer(*sizes)
    depths = [np.log(side["depth"].clip(1, _MAX_DEPTH) / _TYPICAL_DEPTH) for side in (a, b)]
    spreads = [np.log(side["spread"].clip(_NARROW, _WIDE) / _TYPICAL_SPREAD) for side in (a, b)]
    # The panel is of deep, ordinary domains. It cannot show what two profiles find in each other when both are long,
    # short or shallow, or lean the same way.
    lengths = [np.maximum(shorter - np.log(_LONG), 0), *(np.minimum(x - np.log(_SHORT), 0) for x in (shorter, longer))]
    leanings = map(np.multiply.outer, a["leanings"].T, b["leanings"].T)
    return [*lengths, np.add.outer(*depths), np.multiply.outer(*depths), np.add.outer(*spreads), *leanings]


def pair_nulls(a: np.ndarray, b: np.ndarray, calibration: Calibration) -> PairNulls:
    (location, scale), features = plain_pair_nulls(a, b), pair_features(a, b)
    shift, stretch = (sum(map(np.multiply, slopes, features)) for slopes in (calibration.shifts, calibration.stretches))
    return PairNulls(location + scale * shift, scale * np.exp(stretch))


def log_p_values(bits: np.ndarray | float, nulls: PairNulls, calibration: Calibration) -> np.ndarray:
    standardised = (bits - nulls.location) / nulls.scale
    beyond = np.maximum(standardised - calibration.knots[-1], 0)
    tail = np.maximum(calibration.tail_slope * beyond, _NATS_A_BIT * (beyond * nulls.scale - _SURE_BITS))
    return np.interp(standardised, calibration.knots, calibration.log_chances) - tail


def _with_knots(shifts: np.ndarray, stretches: np.ndarray, standardised: np.ndarray) -> Calibration:
    tails = np.append(1, _KNOTS[len(standardised) * _KNOTS >= _PAIRS_BEYOND_LAST_KNOT])
    knots, log_chances = np.quantile(standardised, 1 - tails) + 1e-6 * np.arange(len(tails)), np.log(tails)
    slope = (log_chances[-3] - log_chances[-1]) / (knots[-1] - knots[-3])
    return Calibration(shifts, stretches, knots, log_chances, np.array(slope))


def fit_calibration(plain: np.ndarray, features: np.ndarray) -> Calibration:
    """From unrelated pairs' evidence, standardised by `plain_chances`, and their features (pairs, features).

    It minimises a smoothed pinball loss at several levels of the tail at once.
    """
    from scipy.optimize import minimize

    count, weights = features.shape[1], 1 / np.sqrt(_FITTED_TAILS)

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        shifts, stretches, levels = np.split(parameters, [count, 2 * count])
        scale = np.exp(np.clip(features @ stretches, -20, 20))
        misses = (plain - features @ shifts)[:, None] - scale[:, None] * levels
        soft = np.sqrt(misses**2 + 1e-3)
        slopes = ((1 + misses / soft) / 2 - _FITTED_TAILS) * weights
        gradient = -np.concatenate([slopes.sum(1) @ features, (slopes @ levels * scale) @ features, scale @ slopes])
        return (((misses + soft) / 2 - _FITTED_TAILS * misses) @ weights).mean(), gradient / len(plain)

    start = np.append(np.zeros(2 * count), np.quantile(plain, 1 - _FITTED_TAILS))
    bounds = [(None, None)] * count + [(-_MOST_STRETCH, _MOST_STRETCH)] * count + [(None, None)] * len(_FITTED_TAILS)
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    shifts, stretches, _ = np.split(found, [count, 2 * count])
    return _with_knots(shifts, stretches, (plain - features @ shifts) / np.exp(features @ stretches))


def refitted(calibration: Calibration, standardised: np.ndarray) -> Calibration:
    """The same corrections, with the quantiles of these unrelated pairs."""
    return _with_knots(calibration.shifts, calibration.stretches, standardised)


def moved(calibration: Calibration, before: np.ndarray, after: np.ndarray) -> Calibration:
    """Shifted and stretched as the standardised evidence of the same unrelated pairs was by a change of settings."""
    (low, high), (new_low, new_high) = (np.quantile(each, [0.5, 0.998]) for each in (before, after))
    stretch = max((new_high - new_low) / (high - low), 1e-3)
    knots = new_low + stretch * (calibration.knots - low)
    return calibration._replace(knots=knots, tail_slope=calibration.tail_slope / stretch)
