"""Take hmmbuild's priors out of a model's probabilities."""

from typing import NamedTuple

import numpy as np

from hbscore.profiles.imported.states import Paths


class Pseudocounts(NamedTuple):
    """What a prior adds to the transitions out of a match state and out of a delete state."""

    match: float
    insert: float
    delete: float
    close: float
    extend: float


DEFAULT = Pseudocounts(0.7939, 0.0278, 0.0135, 0.9002, 0.5630)
LAPLACE = Pseudocounts(1, 1, 1, 1, 1)
NONE = Pseudocounts(0, 0, 0, 0, 0)
# Files keep five decimals of each logarithm, and HMMER2's kept thousandths of a bit.
ROUNDING, HMMER2_ROUNDING = 3e-5, 1e-3


class _Matched(NamedTuple):
    least: np.ndarray
    is_exact: np.ndarray


def _matched(transitions: np.ndarray, prior: Pseudocounts, rounding: float) -> _Matched:
    """A transition that no row took has probability pseudocount / (rows + pseudocounts), which gives the weight of
    the rows in that state. One that some took gives less."""
    bounds = np.array([prior.insert, prior.delete]) / np.maximum(transitions[:, 1:3], 1e-12)
    is_exact = np.abs(bounds[:, 0] - bounds[:, 1]) < rounding * bounds[:, 0]
    least = bounds.max(1) - (prior.match + prior.insert + prior.delete)
    # The last column cannot lead to a deletion, and HMMER2 has no insertion before the first.
    is_void = ~transitions[:, 1:3].all(1) | (np.arange(len(least)) == len(least) - 1)
    return _Matched(np.where(is_void, 0, least), is_exact & ~is_void)


def total_weight(transitions: np.ndarray, prior: Pseudocounts, rounding: float) -> tuple[float, bool]:
    """The weight of the fullest column, in place of EFFN, and whether any column gives its weight exactly."""
    least, is_exact = _matched(transitions, prior, rounding)
    return max(float(least.max()), 1e-3), bool(is_exact.any())


def with_default_start(transitions: np.ndarray, total: float) -> np.ndarray:
    """HMMER2 adds one to the rows that have the first column, and one to those that lack it."""
    deleted = np.clip(transitions[0, 2] * (total + 2) - 1, 0, total)
    start = np.array([total - deleted, 0, deleted]) + DEFAULT[:3]
    return np.vstack([[*start / start.sum(), *transitions[0, 3:]], transitions[1:]])


def counted_paths(transitions: np.ndarray, prior: Pseudocounts, total: float, rounding: float = ROUNDING) -> Paths:
    """Weighted counts, from (columns + 1, 7) transitions in HMMER's order and the weight of all rows.

    Where rows took every transition out of a state, its weight follows from the rows that came from the column before.
    """
    leaving, staying = prior.match + prior.insert + prior.delete, prior.close + prior.extend
    _, insert, delete, _, _, close, _ = transitions.T
    least, is_exact = _matched(transitions, prior, rounding)
    opening, closing = delete * leaving - prior.delete, close * staying - prior.close
    columns = (each.tolist() for each in (least.clip(0, total), is_exact, delete, opening, close, closing))
    matched, deleted, steps = total, 0.0, list[float]()
    # Comparisons are several times quicker here than min and max.
    for bound, exact, opens, open_base, closes, close_base in zip(*columns, strict=True):
        matched = bound if exact or matched < bound else total if matched > total else matched
        to_delete, from_delete = opens * matched + open_base, closes * deleted + close_base
        to_delete = 0.0 if to_delete < 0 else matched if to_delete > matched else to_delete
        from_delete = 0.0 if from_delete < 0 else deleted if from_delete > deleted else from_delete
        steps += (matched, to_delete, from_delete)
        matched, deleted = matched - to_delete + from_delete, deleted + to_delete - from_delete
    weights, opened, closed = np.reshape(steps[3:], (-1, 3)).T
    return Paths(weights, np.maximum(insert[1:] * (weights + leaving) - prior.insert, 0), opened, closed)


def residues_under_a_matrix(emissions: np.ndarray, background: np.ndarray) -> np.ndarray:
    """A residue scores best against itself. An X, whose best odds are about even, adds nothing."""
    odds = emissions / background
    return np.eye(20)[odds.argmax(1)] * (odds.max(1, keepdims=True) > 1.5)


def frequencies_under_laplace(emissions: np.ndarray, matched: np.ndarray) -> np.ndarray:
    counts = np.maximum(emissions * (matched[:, None] + 20) - 1, 0)
    return counts / np.maximum(counts.sum(1, keepdims=True), 1e-30)


def above_background(emissions: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Frequencies less as much of the background as they hold."""
    excess = np.maximum(emissions - (emissions / background).min(1, keepdims=True) * background, 0)
    sums = excess.sum(1, keepdims=True)
    return np.divide(excess, sums, out=np.zeros_like(excess), where=sums > 10 * ROUNDING)
