"""Profiles from HMMER3 files, whose probabilities are posterior means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbscore.io.hmmer import Model
from hbscore.io.log import Log
from hbscore.profiles.imported import hmmer_priors as priors
from hbscore.profiles.imported.blocks9 import SOLVED, counts_under_blocks9
from hbscore.profiles.imported.states import Paths, imported_profile
from hbscore.profiles.profile import Profile

# Under the default prior, insert states emit these shares of A, C and D whatever the alignment holds.
_DEFAULT_INSERTS = np.array([0.0681, 0.0120, 0.0623])
# A model of one sequence, and one converted from HMMER2, has the background there.
_BACKGROUND_INSERTS = np.array([0.0788, 0.0152, 0.0535])
# The default prior's chance of leaving an insertion that no row took.
_DEFAULT_INSERT_CLOSES = 0.1551 / (0.1551 + 0.1331)
_APPROXIMATE = "the prior is none of hmmbuild's, so the counts are approximate; alignments are better"
_APPROXIMATE_HMMER2 = "converted from HMMER2, and some of its pseudocounts remain in the counts; alignments are better"


class Sourced(NamedTuple):
    model: Model
    source: str


class _Unmixed(NamedTuple):
    paths: Paths
    frequencies: np.ndarray | None
    """None if they still lie under Blocks9."""
    if_unsolved: str = _APPROXIMATE


def _paths(found: Sourced, prior: priors.Pseudocounts, log: Log, is_hmmer2: bool = False) -> Paths:
    model, transitions = found.model, found.model.transitions
    rounding = priors.HMMER2_ROUNDING if is_hmmer2 else priors.ROUNDING
    if (total := model.effective_rows) is None:
        total, is_exact = priors.total_weight(transitions, prior, rounding)
        if not is_exact:
            topic = "HMMER files have no EFFN line and gaps in every column, so their counts are approximate"
            log.warn(topic, found.source, model.name)
    if is_hmmer2:
        transitions = priors.with_default_start(transitions, total)
    return priors.counted_paths(transitions, prior, total, rounding)


def _is_one_sequence(model: Model) -> bool:
    """Each column is then a row of a substitution matrix, and all have the same gap costs."""
    is_uniform = not np.ptp(model.transitions[1:-1, :3], axis=0).any() if len(model.emissions) > 1 else True
    return model.rows == 1 or (not model.rows and is_uniform and len(np.unique(model.emissions, axis=0)) <= 26)


def _unmixed(found: Sourced, log: Log) -> _Unmixed:
    """A file does not name its prior, but the insert states give it away."""
    model = found.model
    emissions, inserts, transitions = model.emissions, model.inserts, model.transitions
    usual = np.median(inserts[:, :3], axis=0)
    if (np.abs(usual / _DEFAULT_INSERTS - 1) < 0.02).all():
        return _Unmixed(_paths(found, priors.DEFAULT, log), None)
    has_background = (np.abs(usual / _BACKGROUND_INSERTS - 1) < 0.02).all()
    if has_background and (np.abs(transitions[:, 3] - _DEFAULT_INSERT_CLOSES) < 1e-3).any():
        return _Unmixed(_paths(found, priors.DEFAULT, log, is_hmmer2=True), None, _APPROXIMATE_HMMER2)
    if not (emissions.all() and transitions[1:-1].all()):
        return _Unmixed(priors.counted_paths(transitions, priors.NONE, 1), emissions)
    if np.ptp(inserts, axis=1).min() < 1e-4:
        paths = _paths(found, priors.LAPLACE, log)
        return _Unmixed(paths, priors.frequencies_under_laplace(emissions, paths.matched))
    background = np.maximum(inserts.mean(0), 1e-6)
    if _is_one_sequence(model):
        paths = Paths(np.ones(len(emissions)), *np.zeros((3, len(emissions))))
        return _Unmixed(paths, priors.residues_under_a_matrix(emissions, background))
    log.warn(_APPROXIMATE, found.source, model.name)
    return _Unmixed(priors.counted_paths(transitions, priors.NONE, 1), priors.above_background(emissions, background))


def _profile(model: Model, paths: Paths, frequencies: np.ndarray) -> Profile:
    # HMMER spreads an X over all residues, and gives a masked column the background.
    frequencies[np.ptp(frequencies, axis=1) < 0.01] = 0
    frequencies[model.masked] = 0
    shares = Paths(*np.array(paths) / max(paths.matched.max(), 1e-9))
    profile = imported_profile(model.name, model.rows, frequencies, shares)
    return replace(profile, description=model.description, accession=model.accession)


def hmmer_profiles(models: list[Sourced], log: Log) -> list[Profile]:
    """The counts that each model was built from. All their columns are solved together, which is much quicker."""
    unmixed = [_unmixed(found, log) for found in models]
    mixed = [
        (found.model.emissions, each.paths.matched)
        for found, each in zip(models, unmixed, strict=True)
        if each.frequencies is None
    ]
    if mixed:
        means, totals = map(np.concatenate, zip(*mixed, strict=True))
        counts, errors = counts_under_blocks9(means, np.maximum(totals, 1e-3))
    profiles, columns = [], slice(0)
    for (model, source), (paths, frequencies, if_unsolved) in zip(models, unmixed, strict=True):
        if frequencies is None:
            columns = slice(columns.stop, columns.stop + len(model.emissions))
            frequencies = counts[columns] / counts[columns].sum(1, keepdims=True)
            if (errors[columns] > SOLVED).mean() > 0.5:
                log.warn(if_unsolved, source, model.name)
        profiles.append(_profile(model, paths, frequencies))
    return profiles
