"""From a Forward score to the probability that an unrelated pair scores as well.

The two profiles' nulls give a pair a location and a scale. Those hold for ordinary profiles. A quantile regression
(Koenker and Bassett 1978) on unrelated pairs corrects them where profiles are long, short or shallow, or are both
biased towards the same residues. The quantiles of the standardised score then give P.

What a search calls takes NumPy or JAX arrays, so that it can run on an accelerator under `jax.jit`. Nulls come as a
record array, or as a mapping from the same fields to arrays.
"""

from typing import Any, NamedTuple

import numpy as np

_FITTED_TAILS = np.array([0.5, 0.1, 0.03, 0.01, 0.003, 0.001])
# A level weighs as the inverse root of its tail. The median weighs more, or a few pairs would set a rare kind's bulk.
_LEVEL_WEIGHTS = np.append(10, 1 / np.sqrt(_FITTED_TAILS[1:]))
_KNOTS = np.array([0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4])
_PAIRS_BEYOND_LAST_KNOT = 20
# Where a feature has few pairs, one unlabelled homolog can ask for a slope that would hide all such pairs' true hits.
# Nor may a slope be negative, since a null that is too narrow would make sure hits of chance ones.
_MOST_STRETCH = 0.8
# This far beyond anything that chance gave, a wide null no longer matters: a bit is worth what training made it.
_SURE_BITS, _NATS_A_BIT = 20, 0.5
# Lengths between _SHORT and _LONG are not corrected. Beyond the outer two, nothing was measured.
_SHORTEST, _SHORT, _LONG, _LONGEST = 10, 50, 500, 4000
# What two long profiles gain from each other stops growing once both have this many columns.
_LEVELLED = 700
# These are depths, in mean counts a column: about five rows give 2, and an ordinary deep family 3.5 or more.
_ONE_ROW, _FEW_ROWS, _SOME_ROWS, _DEEP = 1, 2, 3, 3.5
# Two profiles count as ordinary if the product of their composition biases is below this.
_MILD_BIAS = 0.15


class Calibration(NamedTuple):
    """The corrections for `pair_features`, and the null distribution of the standardised score."""

    shifts: np.ndarray
    """What each feature adds to the location, in units of the scale."""
    stretches: np.ndarray
    """What each feature adds to the logarithm of the scale."""
    knots: np.ndarray
    """Standardised scores, in rising order."""
    log_chances: np.ndarray
    """ln P at each knot."""
    tail_slope: np.ndarray
    """The fall in ln P for each unit beyond the last knot."""


class PairNulls(NamedTuple):
    """The null distribution of each pair's Forward score: two arrays (queries, targets), in bits."""

    location: Any
    scale: Any


def plain_pair_nulls(a: Any, b: Any) -> PairNulls:
    """Combine the nulls of the profiles `a` and `b`, with no correction."""
    xp = a["length"].__array_namespace__()
    ours, theirs = (side["middle"] / 2 + xp.log2(side["length"]) for side in (a, b))
    return PairNulls(ours[:, None] + theirs, xp.sqrt(a["spread"])[:, None] * xp.sqrt(b["spread"]))


def pair_features(a: Any, b: Any) -> list[Any]:
    """Describe what the panel of ordinary domains cannot show about each pair, as arrays (a, b).

    Every feature is zero for ordinary pairs, since a correction that differs between them reorders a query's hits and
    loses homologs. Each is the same to the last bit either way round.
    """
    xp = a["length"].__array_namespace__()
    long_a, long_b = (xp.log(side["length"].clip(_LONG, _LONGEST) / _LONG) for side in (a, b))
    short_a, short_b = (xp.log(_SHORT / side["length"].clip(_SHORTEST, _SHORT)) for side in (a, b))
    shallower, deeper = (pick(a["depth"][:, None], b["depth"]) for pick in (xp.minimum, xp.maximum))
    shared_biases = a["biases"].T[:, :, None] * b["biases"].T[:, None, :]
    both_long = xp.minimum(long_a[:, None], long_b).clip(0, np.log(_LEVELLED / _LONG))
    both_shallow = ((_DEEP - deeper) / (_DEEP - _FEW_ROWS)).clip(0, 1)
    return [
        both_long,
        xp.maximum(long_a[:, None], long_b),
        xp.minimum(short_a[:, None], short_b),
        xp.maximum(short_a[:, None], short_b),
        both_shallow,
        both_long * both_shallow,
        ((_SOME_ROWS - shallower) / (_SOME_ROWS - _ONE_ROW)).clip(0, 1),
        *xp.maximum(shared_biases - _MILD_BIAS, 0),
    ]


def pair_nulls(a: Any, b: Any, calibration: Calibration) -> PairNulls:
    """Give the null distribution of every pair of the profiles whose nulls are `a` and `b`."""
    (location, scale), features = plain_pair_nulls(a, b), pair_features(a, b)
    # A matrix product would order the sums by the shape of the job, and a pair's P must not depend on that.
    shift = sum(slope * feature for slope, feature in zip(calibration.shifts, features, strict=True))
    stretch = sum(slope * feature for slope, feature in zip(calibration.stretches, features, strict=True))
    return PairNulls(location + scale * shift, scale * scale.__array_namespace__().exp(stretch))


def log_p_values(bits: Any, nulls: PairNulls, calibration: Calibration) -> Any:
    """Give ln P for Forward scores, in bits, of pairs with these null distributions."""
    standardised = (bits - nulls.location) / nulls.scale
    beyond = (standardised - calibration.knots[-1]).clip(0)
    xp = np if np.isscalar(beyond) else beyond.__array_namespace__()
    tail = xp.maximum(calibration.tail_slope * beyond, _NATS_A_BIT * (beyond * nulls.scale - _SURE_BITS))
    return xp.interp(standardised, calibration.knots, calibration.log_chances) - tail


def least_bits(log_p: float, nulls: PairNulls, calibration: Calibration) -> np.ndarray:
    """Give the Forward score that each pair needs to reach this ln P. It is the inverse of `log_p_values`."""
    standardised = np.interp(-log_p, -calibration.log_chances, calibration.knots) if log_p < 0 else -np.inf
    fall = max(calibration.log_chances[-1] - log_p, 0)
    beyond = np.minimum(fall / calibration.tail_slope * nulls.scale, fall / _NATS_A_BIT + _SURE_BITS)
    return nulls.location + standardised * nulls.scale + beyond


def _with_knots(shifts: np.ndarray, stretches: np.ndarray, standardised: np.ndarray) -> Calibration:
    tails = np.append(1, _KNOTS[len(standardised) * _KNOTS >= _PAIRS_BEYOND_LAST_KNOT])
    knots, log_chances = np.quantile(standardised, 1 - tails) + 1e-6 * np.arange(len(tails)), np.log(tails)
    slope = (log_chances[-3] - log_chances[-1]) / (knots[-1] - knots[-3])
    return Calibration(shifts, stretches, knots, log_chances, np.array(slope))


def fit_calibration(plain: np.ndarray, features: np.ndarray) -> Calibration:
    """Fit to unrelated pairs' scores, standardised by `plain_chances`, and their features (pairs, features).

    It minimises a smoothed pinball loss at the median and at several levels of the tail at once.
    """
    from scipy.optimize import minimize

    count, weights = features.shape[1], _LEVEL_WEIGHTS

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        shifts, stretches, levels = np.split(parameters, [count, 2 * count])
        scale = np.exp(np.clip(features @ stretches, -20, 20))
        misses = (plain - features @ shifts)[:, None] - scale[:, None] * levels
        soft = np.sqrt(misses**2 + 1e-3)
        pulls = ((1 + misses / soft) / 2 - _FITTED_TAILS) * weights
        gradient = -np.concatenate([pulls.sum(1) @ features, (pulls @ levels * scale) @ features, scale @ pulls])
        return (((misses + soft) / 2 - _FITTED_TAILS * misses) @ weights).mean(), gradient / len(plain)

    start = np.append(np.zeros(2 * count), np.quantile(plain, 1 - _FITTED_TAILS))
    bounds = [(None, None)] * count + [(0, _MOST_STRETCH)] * count + [(None, None)] * len(_FITTED_TAILS)
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    shifts, stretches, _ = np.split(found, [count, 2 * count])
    return _with_knots(shifts, stretches, (plain - features @ shifts) / np.exp(features @ stretches))


def refitted(calibration: Calibration, standardised: np.ndarray) -> Calibration:
    """Keep the corrections, and take the quantiles of these unrelated pairs."""
    return _with_knots(calibration.shifts, calibration.stretches, standardised)


def moved(calibration: Calibration, before: np.ndarray, after: np.ndarray) -> Calibration:
    """Shift and stretch the quantiles as a change of settings did the standardised scores of some unrelated pairs."""
    (low, high), (new_low, new_high) = (np.quantile(each, [0.5, 0.998]) for each in (before, after))
    stretch = max((new_high - new_low) / (high - low), 1e-3)
    knots = new_low + stretch * (calibration.knots - low)
    return calibration._replace(knots=knots, tail_slope=calibration.tail_slope / stretch)
