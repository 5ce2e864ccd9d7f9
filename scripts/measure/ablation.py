"""What each ingredient of the search adds. Every pair is scored, on embedded scores and with no first pass."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
from learning.examples import Examples, unrelated_blocks
from measure.searching import fold_model

import hbscore
from hbscore.parallel import ordered_map
from hbscore.search.calibration import log_p_values
from hbscore.search.embedding import fit_embedding
from hbscore.search.model import calibrated_model
from hbscore.search.scoring import Scoring, block_of
from hbscore.search.tile import Tile, make_side
from hbscore.settings.search import ScoringSettings

_CALIBRATION_PAIRS = 12_000
_DEFAULT = ScoringSettings()
# Without the network, gaps must cost more than by default.
_PAPER = ScoringSettings(
    drift=0,
    count_exponent=1,
    sharpening=1,
    composition=0,
    context=False,
    column_gaps=False,
    sum_paths=False,
    shift=0,
    gap_open=9,
    gap_extend=0.7,
)
_STEPS = {
    "the paper's score on effective counts, best path": {},
    "+ `drift`, `shift`": {"drift": _DEFAULT.drift, "shift": 0.6},
    "+ `composition`": {"composition": _DEFAULT.composition},
    "+ `count_exponent`": {"count_exponent": _DEFAULT.count_exponent},
    "+ `sharpening`": {"sharpening": _DEFAULT.sharpening},
    "+ `sum_paths`": {"sum_paths": True},
}
_HHSEARCH_SHIFTS = (0.2, 0.4)


def _hhsearch_scores(a: np.ndarray, b: np.ndarray, mixture: hbscore.Mixture) -> np.ndarray:
    """log2 sum_i p_i q_i / background_i, of posterior means."""
    p, q = (np.asarray(hbscore.posterior_mean(counts, mixture), float) for counts in (a, b))
    return np.log2(p / mixture.background @ q.T)


def evalues_of(examples: Examples, scorings: list[Scoring]) -> np.ndarray:
    """Each fold against itself, calibrated on the other."""
    evalues = np.full((len(examples.folds),) * 2, np.inf)

    def search(fold: int) -> None:
        held, scoring = examples.folds == fold, scorings[fold]
        blocks = unrelated_blocks(examples.views, examples.unrelated, np.flatnonzero(~held), _CALIBRATION_PAIRS)
        model, wanted = calibrated_model(scoring, blocks), np.triu(np.ones((held.sum(),) * 2, bool), 1)
        side = make_side(block_of(list(compress(examples.views[0], held))), scoring, model.reduction)
        tile, own = Tile(side, side, wanted, scoring, model.reduction), np.full(wanted.shape, np.inf)
        evidence = tile.evidence([tile.problem(*pair) for pair in np.argwhere(wanted)])
        own[wanted] = np.exp(log_p_values(evidence, tile.features[wanted], tile.beyond[wanted], model.calibration))
        evalues[np.ix_(held, held)] = held.sum() * np.minimum(own, own.T)

    list(ordered_map(search, (0, 1)))
    return evalues


def ingredients() -> Iterator[tuple[str, list[Scoring]]]:
    """Each row's label, and its scoring for each fold."""
    mixture, settings = hbscore.load_mixture(), _PAPER
    for label, change in _STEPS.items():
        settings = replace(settings, **change)
        yield label, [Scoring(settings, mixture, fit_embedding(mixture, settings.drift), None)] * 2
    embedding = fit_embedding(mixture, 0, _hhsearch_scores)
    for shift in _HHSEARCH_SHIFTS:
        scoring = Scoring(replace(settings, drift=0, shift=shift), mixture, embedding, None)
        yield f"the row above with HHsearch's column score, shift {shift}", [scoring] * 2
    learned = [fold_model(fold).scoring for fold in (0, 1)]
    yield "+ `context`", [scoring._replace(settings=replace(_DEFAULT, column_gaps=False)) for scoring in learned]
    yield "+ `column_gaps`: the defaults", learned


def mixtures(examples: Examples) -> Iterator[tuple[str, list[Scoring]]]:
    """The default search under other mixtures. Each refitted one is fitted without the fold that it is judged on."""
    learned = [fold_model(fold).scoring for fold in (0, 1)]

    def under(priors: list[hbscore.Mixture]) -> list[Scoring]:
        return [
            s._replace(mixture=m, embedding=fit_embedding(m, _DEFAULT.drift))
            for s, m in zip(learned, priors, strict=True)
        ]

    yield "recode3.20comp", under([hbscore.load_mixture("recode3.20comp")] * 2)
    for size in (20, 100):
        seen = (list(compress(examples.views[0], examples.folds != fold)) for fold in (0, 1))
        yield f"refitted, {size} components", under([hbscore.fit(families, size, seed=1).mixture for families in seen])
