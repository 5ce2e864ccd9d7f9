"""This module recovers counts from their posterior means under Blocks9, the prior that hmmbuild applies.

Blocks9 is the nine-component Dirichlet mixture of Sjölander et al. (1996, CABIOS 12:327). The map from counts to
posterior means is inverted by Newton's method, with Woodbury's identity for the Jacobian and a piecewise linear table
for the log-gamma terms.

Columns lie along the last axis, so that each NumPy call works on hundreds at once. Nothing goes through BLAS, whose
rounding would make a column's counts depend on the columns beside it.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

_MAX_STEPS = 12
_TOLERANCE, SOLVED = 1e-3, 1e-2
# Newton's method can lose its way in a conserved column. It then starts again, from the means to some power.
_SHARPNESSES = (None, 1, 4, 50)
_COLUMNS_AT_ONCE = 512
# The table has 64 knots an octave. A count's knot is the leading bits of the float32 sum of it and the least knot.
_LEAST_KNOT, _LAST_KNOT, _DROPPED_BITS = np.float32(2**-10), np.float32(2**20), 17


class _Prior(NamedTuple):
    """Blocks9, with a table of each component's log likelihood as a piecewise linear function of the counts."""

    alphas: np.ndarray
    """The Dirichlet parameters, of shape (components, 20)."""
    background: np.ndarray
    """The mixture's mean residue frequencies, of shape (20, 1)."""
    intercepts: np.ndarray
    """The intercepts of the pieces, of shape (components, 21 x knots): for each residue, and then for the total."""
    slopes: np.ndarray


class RecoveredCounts(NamedTuple):
    """The counts found for some columns, with how well each column fits."""

    counts: np.ndarray
    errors: np.ndarray
    """The L1 distance of each column's posterior means from those that were given."""


def _knot_of(raised: np.ndarray) -> np.ndarray:
    """Return the table's knot for each count, to which the least knot has been added already."""
    return (raised.view(np.int32) - _LEAST_KNOT.view(np.int32)) >> _DROPPED_BITS


@cache
def _prior() -> _Prior:
    """Load Blocks9 and tabulate its log likelihood."""
    from scipy.special import gammaln

    table = np.loadtxt(Path(__file__).parents[2] / "data" / "blocks9.txt")
    alphas = table[:, 1:]
    bits = (np.arange(_knot_of(np.array(_LAST_KNOT)) + 2, dtype=np.int32) << _DROPPED_BITS) + _LEAST_KNOT.view(np.int32)
    knots = bits.view(np.float32).astype(float)
    counts, pseudocounts = knots - _LEAST_KNOT, np.column_stack([alphas, alphas.sum(1)])[..., None]
    # The factorial is the same in every component, and keeps the terms small enough for float32.
    terms = gammaln(counts + pseudocounts) - gammaln(pseudocounts) - gammaln(counts + 1)
    terms[:, 20] = np.log(table[:, :1]) - terms[:, 20]
    slopes = np.diff(terms) / np.diff(knots)
    intercepts = terms[..., :-1] - slopes * knots[:-1]
    lines = (each.reshape(len(table), -1).astype(np.float32) for each in (intercepts, slopes))
    background = table[:, 0] / alphas.sum(1) @ alphas
    return _Prior(alphas.astype(np.float32), background[:, None].astype(np.float32), *lines)


def _posteriors_and_gradients(counts: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each component's posterior probability, and the gradient of its log likelihood in the counts."""
    prior = _prior()
    raised = np.minimum(np.vstack([counts, totals]) + _LEAST_KNOT, _LAST_KNOT)
    places = _knot_of(raised) + np.arange(21)[:, None] * (prior.slopes.shape[1] // 21)
    slopes = prior.slopes.take(places, axis=1, mode="wrap")
    log_likelihoods = prior.intercepts.take(places, axis=1, mode="wrap").sum(1) + np.einsum(
        "kan,an->kn", slopes, raised
    )
    posteriors = np.exp(np.maximum(log_likelihoods - log_likelihoods.max(0), -30))
    return posteriors / posteriors.sum(0), slopes[:, :20]


def _eliminated(system: np.ndarray) -> np.ndarray:
    """Solve augmented systems of shape (k, k + 1, columns) by Gauss-Jordan elimination, in place.

    There is no pivoting, since a bad pivot only costs its column one step.
    """
    for k in range(len(system)):
        row = system[k, k + 1 :] / system[k, k]
        system[:, k + 1 :] -= system[:, k, None] * row
        system[k, k + 1 :] = row
    return system[:, -1]


def _newton_step(counts: np.ndarray, means: np.ndarray, totals: np.ndarray) -> RecoveredCounts:
    """Take one Newton step. The result has the new counts, and the error of the counts that were given."""
    alphas = _prior().alphas
    posteriors, slopes = _posteriors_and_gradients(counts, totals)
    shares = posteriors / (totals + alphas.sum(1)[:, None])
    diagonal = shares.sum(0)
    mean = counts * diagonal + np.einsum("kn,ka->an", shares, alphas)
    plain = (means - mean) / diagonal
    shares, posteriors = shares / diagonal, posteriors / diagonal
    # The Jacobian is diagonal * (I + spread' slopes), where spread = shares (counts + alphas) - chances mean.
    # That is of rank 9 beside I, so Woodbury's identity inverts it.
    on_counts, on_mean, on_plain = (np.einsum("jan,an->jn", slopes, each)[:, None] for each in (counts, mean, plain))
    inner = (np.einsum("jan,ka->jkn", slopes, alphas) + on_counts) * shares - on_mean * posteriors
    inner[np.diag_indices(len(alphas))] += 1
    weights = _eliminated(np.concatenate([inner, on_plain], axis=1))
    shares *= weights
    spread = shares.sum(0) * counts + np.einsum("kn,ka->an", shares, alphas) - (weights * posteriors).sum(0) * mean
    stepped = np.maximum(counts + plain - spread, 0)
    stepped *= totals / stepped.sum(0)
    return RecoveredCounts(np.where(np.isfinite(stepped).all(0), stepped, means * totals), np.abs(means - mean).sum(0))


def _solved(counts: np.ndarray, means: np.ndarray, totals: np.ndarray) -> RecoveredCounts:
    """Run Newton's method from `counts`, which it overwrites, and return the best counts found for each column."""
    best = counts.copy()
    errors = np.full(len(totals), np.inf)
    unsettled = np.arange(len(totals))
    for _ in range(_MAX_STEPS):
        moving = [unsettled[:0]]
        for start in range(0, len(unsettled), _COLUMNS_AT_ONCE):
            some = _several(unsettled[start : start + _COLUMNS_AT_ONCE])
            before = counts.take(some, axis=1)
            stepped, error = _newton_step(before, means.take(some, axis=1), totals[some])
            is_better, is_close = error < errors[some], error < _TOLERANCE
            best[:, some[is_better]] = np.where(is_close, stepped, before)[:, is_better]
            errors[some[is_better]], counts[:, some] = error[is_better], stepped
            moving.append(some[~is_close & (np.abs(stepped - before).sum(0) > _TOLERANCE * totals[some])])
        unsettled = np.concatenate(moving)
    return RecoveredCounts(best, errors)


def _several(columns: np.ndarray) -> np.ndarray:
    """Repeat a lone column, which NumPy would sum in another order and so round differently."""
    return columns.repeat(2) if len(columns) == 1 else columns


def _likely_seen(means: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Guess counts from the residues whose odds stand out. From this start, Newton's method takes about 3 steps."""
    odds = means / _prior().background
    return np.maximum(odds - 0.99 * odds.max(0) / (1 + totals) ** 1.5, 0) * _prior().background


def counts_under_blocks9(means: np.ndarray, totals: np.ndarray) -> RecoveredCounts:
    """Return the counts, of shape (columns, 20), that sum to `totals` and have the posterior means `means`."""
    means, totals = np.ascontiguousarray(means.T, np.float32), totals.astype(np.float32)
    counts, errors = means * totals, np.full(len(totals), np.inf)
    with np.errstate(all="ignore"):
        for power in _SHARPNESSES:
            some = _several(np.flatnonzero(errors > SOLVED))
            wanted = means.take(some, axis=1)
            guess = (wanted / wanted.max(0)) ** power if power else _likely_seen(wanted, totals[some])
            found, error = _solved(guess * totals[some] / guess.sum(0), wanted, totals[some])
            is_better = error < errors[some]
            counts[:, some[is_better]], errors[some[is_better]] = found[:, is_better], error[is_better]
    return RecoveredCounts(np.ascontiguousarray(counts.T, float), errors)
