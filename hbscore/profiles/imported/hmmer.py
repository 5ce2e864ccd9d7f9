"""This module makes profiles from HMMER3 models, by taking hmmbuild's prior out of their probabilities.

The probabilities are posterior means. The prior is recognised from the insert states: the default, Laplace's, none, or
the substitution matrix of a model of one sequence. Each is inverted in its own way.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbscore.io.hmm_text import HmmerModel
from hbscore.io.log import ReadLog
from hbscore.profiles.imported.blocks9 import SOLVED, counts_under_blocks9
from hbscore.profiles.imported.states import TransitionCounts, imported_profile
from hbscore.profiles.profile import Profile

# Under the default prior, insert states emit these shares of A, C and D whatever the alignment holds.
_DEFAULT_INSERTS = np.array([0.0681, 0.0120, 0.0623])
# A model of one sequence, and one converted from HMMER2, has the background there.
_BACKGROUND_INSERTS = np.array([0.0788, 0.0152, 0.0535])
# The default prior's chance of leaving an insertion that no row took.
_DEFAULT_INSERT_CLOSES = 0.1551 / (0.1551 + 0.1331)
_APPROXIMATE = "the prior is none of hmmbuild's, so the counts are approximate; alignments are better"
_APPROXIMATE_HMMER2 = "converted from HMMER2, and some of its pseudocounts remain in the counts; alignments are better"


class _Pseudocounts(NamedTuple):
    """The pseudocounts that a prior adds to the transitions out of a match state and out of a delete state."""

    match: float
    insert: float
    delete: float
    close: float
    extend: float


_DEFAULT_PRIOR = _Pseudocounts(0.7939, 0.0278, 0.0135, 0.9002, 0.5630)
_LAPLACE_PRIOR = _Pseudocounts(1, 1, 1, 1, 1)
_NO_PRIOR = _Pseudocounts(0, 0, 0, 0, 0)
# Files keep five decimals of each logarithm, and HMMER2's kept thousandths of a bit.
_ROUNDING, _HMMER2_ROUNDING = 3e-5, 1e-3


class _Matched(NamedTuple):
    """A lower bound on the weight of the rows in each match state, and whether that bound is the weight itself."""

    least: np.ndarray
    is_exact: np.ndarray


def _matched(transitions: np.ndarray, prior: _Pseudocounts, rounding: float) -> _Matched:
    """Bound the weight of the rows in each match state from its transition probabilities.

    A transition that no row took has the probability pseudocount / (rows + pseudocounts), which gives the weight
    exactly. One that some rows took gives too little.
    """
    bounds = np.array([prior.insert, prior.delete]) / np.maximum(transitions[:, 1:3], 1e-12)
    is_exact = np.abs(bounds[:, 0] - bounds[:, 1]) < rounding * bounds[:, 0]
    least = bounds.max(1) - (prior.match + prior.insert + prior.delete)
    # The last column cannot lead to a deletion, and HMMER2 has no insertion before the first.
    is_void = ~transitions[:, 1:3].all(1) | (np.arange(len(least)) == len(least) - 1)
    return _Matched(np.where(is_void, 0, least), is_exact & ~is_void)


def _total_weight(transitions: np.ndarray, prior: _Pseudocounts, rounding: float) -> tuple[float, bool]:
    """Estimate a missing EFFN as the weight of the fullest column, and tell whether any column's weight is exact."""
    least, is_exact = _matched(transitions, prior, rounding)
    return max(float(least.max()), 1e-3), bool(is_exact.any())


def _with_default_start(transitions: np.ndarray, total: float) -> np.ndarray:
    """Restate the first transitions of a model from HMMER2 as HMMER3's default prior would give them.

    HMMER2 adds one to the rows that have the first column, and one to those that lack it.
    """
    deleted = np.clip(transitions[0, 2] * (total + 2) - 1, 0, total)
    start = np.array([total - deleted, 0, deleted]) + _DEFAULT_PRIOR[:3]
    return np.vstack([[*start / start.sum(), *transitions[0, 3:]], transitions[1:]])


def _counted_transitions(
    transitions: np.ndarray, prior: _Pseudocounts, total: float, rounding: float = _ROUNDING
) -> TransitionCounts:
    """Recover weighted counts from transition probabilities in HMMER's order and the `total` weight of all rows.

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
    return TransitionCounts(weights, np.maximum(insert[1:] * (weights + leaving) - prior.insert, 0), opened, closed)


def _residues_under_a_matrix(emissions: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Recover the one sequence behind a model, as the residue with the best odds in each column.

    An X, whose best odds are about even, gives an empty column.
    """
    odds = emissions / background
    return np.eye(20)[odds.argmax(1)] * (odds.max(1, keepdims=True) > 1.5)


def _frequencies_under_laplace(emissions: np.ndarray, matched: np.ndarray) -> np.ndarray:
    """Recover frequencies from emissions to which a count of one was added for each residue."""
    counts = np.maximum(emissions * (matched[:, None] + 20) - 1, 0)
    return counts / np.maximum(counts.sum(1, keepdims=True), 1e-30)


def _above_background(emissions: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Approximate the frequencies under an unknown prior, by subtracting as much background as each column holds."""
    excess = np.maximum(emissions - (emissions / background).min(1, keepdims=True) * background, 0)
    sums = excess.sum(1, keepdims=True)
    return np.divide(excess, sums, out=np.zeros_like(excess), where=sums > 10 * _ROUNDING)


class _Unmixed(NamedTuple):
    """A model's transition counts and residue frequencies, with its prior taken out."""

    counted: TransitionCounts
    frequencies: np.ndarray | None
    """The frequencies, or None if Blocks9 has still to be inverted."""
    if_unsolved: str = _APPROXIMATE
    """The warning to give if that inversion fails."""


def _transition_counts(
    model: HmmerModel, prior: _Pseudocounts, log: ReadLog, is_hmmer2: bool = False
) -> TransitionCounts:
    """Recover a model's transition counts under this prior, estimating its EFFN if the file has none."""
    transitions = model.transitions
    rounding = _HMMER2_ROUNDING if is_hmmer2 else _ROUNDING
    if (total := model.effective_rows) is None:
        total, is_exact = _total_weight(transitions, prior, rounding)
        if not is_exact:
            topic = "HMMER files have no EFFN line and gaps in every column, so their counts are approximate"
            log.warn(topic, model.source, model.name)
    if is_hmmer2:
        transitions = _with_default_start(transitions, total)
    return _counted_transitions(transitions, prior, total, rounding)


def _is_one_sequence(model: HmmerModel) -> bool:
    """Tell whether a model was built from one sequence.

    Each column is then a row of a substitution matrix, and all columns have the same gap costs.
    """
    is_uniform = not np.ptp(model.transitions[1:-1, :3], axis=0).any() if len(model.emissions) > 1 else True
    return model.rows == 1 or (not model.rows and is_uniform and len(np.unique(model.emissions, axis=0)) <= 26)


def _unmixed(model: HmmerModel, log: ReadLog) -> _Unmixed:
    """Recognise a model's prior and take it out. A file does not name its prior, but the insert states give it away."""
    emissions, inserts, transitions = model.emissions, model.inserts, model.transitions
    usual = np.median(inserts[:, :3], axis=0)
    if (np.abs(usual / _DEFAULT_INSERTS - 1) < 0.02).all():
        return _Unmixed(_transition_counts(model, _DEFAULT_PRIOR, log), None)
    has_background = (np.abs(usual / _BACKGROUND_INSERTS - 1) < 0.02).all()
    if has_background and (np.abs(transitions[:, 3] - _DEFAULT_INSERT_CLOSES) < 1e-3).any():
        return _Unmixed(_transition_counts(model, _DEFAULT_PRIOR, log, is_hmmer2=True), None, _APPROXIMATE_HMMER2)
    if not (emissions.all() and transitions[1:-1].all()):
        return _Unmixed(_counted_transitions(transitions, _NO_PRIOR, 1), emissions)
    if np.ptp(inserts, axis=1).min() < 1e-4:
        counted = _transition_counts(model, _LAPLACE_PRIOR, log)
        return _Unmixed(counted, _frequencies_under_laplace(emissions, counted.matched))
    background = np.maximum(inserts.mean(0), 1e-6)
    if _is_one_sequence(model):
        counted = TransitionCounts(np.ones(len(emissions)), *np.zeros((3, len(emissions))))
        return _Unmixed(counted, _residues_under_a_matrix(emissions, background))
    log.warn(_APPROXIMATE, model.source, model.name)
    return _Unmixed(_counted_transitions(transitions, _NO_PRIOR, 1), _above_background(emissions, background))


def _profile(model: HmmerModel, counted: TransitionCounts, frequencies: np.ndarray) -> Profile:
    # HMMER spreads an X over all residues, and gives a masked column the background.
    frequencies[np.ptp(frequencies, axis=1) < 0.01] = 0
    frequencies[model.masked] = 0
    shares = TransitionCounts(*np.array(counted) / max(counted.matched.max(), 1e-9))
    profile = imported_profile(model.name, model.rows, frequencies, shares)
    return replace(profile, description=model.description, accession=model.accession)


def hmmer_profiles(models: list[HmmerModel], log: ReadLog) -> list[Profile]:
    """Return a profile of the counts that each model was built from. All columns are solved together, for speed."""
    unmixed = [_unmixed(model, log) for model in models]
    mixed = [
        (model.emissions, each.counted.matched)
        for model, each in zip(models, unmixed, strict=True)
        if each.frequencies is None
    ]
    if mixed:
        means, totals = map(np.concatenate, zip(*mixed, strict=True))
        counts, errors = counts_under_blocks9(means, np.maximum(totals, 1e-3))
    profiles, columns = [], slice(0)
    for model, (counted, frequencies, if_unsolved) in zip(models, unmixed, strict=True):
        if frequencies is None:
            columns = slice(columns.stop, columns.stop + len(model.emissions))
            frequencies = counts[columns] / counts[columns].sum(1, keepdims=True)
            if (errors[columns] > SOLVED).mean() > 0.5:
                log.warn(if_unsolved, model.source, model.name)
        profiles.append(_profile(model, counted, frequencies))
    return profiles
