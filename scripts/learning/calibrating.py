"""E-values and probabilities, from what a network makes of families that it never saw."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from learning.corpus import FIVE_ROWS, ONE_ROW, Corpus, Example, block_of, end_to_end, sharing, shorter_first
from learning.finishing import Finished, Trained, distinct
from learning.variation import cropped, shallow

from hbscore.encoding.projection import projected
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.quantisation import quantised
from hbscore.significance.calibration import (
    Calibration,
    fit_calibration,
    log_p_values,
    pair_features,
    pair_nulls,
    plain_pair_nulls,
)
from hbscore.significance.leanings import leanings_of
from hbscore.significance.nulls import held, nulls_of
from hbscore.significance.probability import fit_odds

_DOMAINS, _LONG_SET, _MOST_PAIRS = 250, 60, 60_000


class Scored(NamedTuple):
    """A set of profiles against itself and against the panel."""

    bits: np.ndarray
    nulls: np.ndarray
    related: np.ndarray
    unrelated: np.ndarray


def calibration_sets(corpus: Corpus, trained: Trained) -> Iterator[tuple[str, list[Example]]]:
    """Deep, shallow, short and long profiles, as users have them."""
    rng, scop = np.random.default_rng(1), corpus.domains + corpus.families
    yield "families", corpus.families
    yield "wide", corpus.clans + corpus.loose
    yield "domains", [corpus.domains[k] for k in rng.permutation(len(corpus.domains))[:_DOMAINS]]
    for name, cut in {"1 row": ONE_ROW, "5 rows": FIVE_ROWS}.items():
        yield name, [corpus.shallow[x.name][cut] for x in corpus.families]
    mixed = [shallow(x, corpus, rng) if rng.random() < 0.3 else x for x in corpus.families] + corpus.clans[::3]
    yield "short", trained.afresh([cropped(x, int(np.exp(rng.uniform(2.5, 4.5))), rng) for x in mixed])
    chains = [distinct(scop, int(rng.integers(2, 11)), rng) for _ in range(_LONG_SET)]
    chains = [[shallow(x, corpus, rng) for x in each] if rng.random() < 0.25 else each for each in chains]
    yield "long", list(map(end_to_end, chains))


def scored(examples: list[Example], ignored: set[frozenset[str]], trained: Trained, finished: Finished) -> Scored:
    """The examples must be new to the network, which holds down the chance hits of families that it has seen."""
    block, panel = block_of(examples), finished.encoded
    own = quantised(projected(trained.wide(examples), finished.projection))
    leanings, shorter = leanings_of(block.counts, block.offsets), shorter_first(own.lengths)
    nulls = nulls_of(forward_scores(own, panel), own.lengths, block.depths, panel.lengths, leanings)
    related, unrelated = sharing([x.superfamilies for x in examples]), ~sharing([x.folds for x in examples])
    counted = shorter & np.array([[frozenset((a.name, b.name)) not in ignored for b in examples] for a in examples])
    return Scored(held(forward_scores(own, own, shorter, may_turn=True)), nulls, related & counted, unrelated & counted)


def calibrate(halves: list[dict[str, Scored]]) -> Calibration:
    plain, features, rng = [], [], np.random.default_rng(0)
    for bits, nulls, _, unrelated in (each for sets in halves for each in sets.values()):
        # One large set must not decide for all.
        chosen = unrelated & (rng.random(unrelated.shape) * unrelated.sum() < _MOST_PAIRS)
        location, scale = plain_pair_nulls(nulls, nulls)
        plain.append(((bits - location) / scale)[chosen])
        features.append(np.stack([feature[chosen] for feature in pair_features(nulls, nulls)], -1))
    return fit_calibration(np.concatenate(plain), np.concatenate(features))


def odds_of_homology(halves: list[dict[str, Scored]], calibration: Calibration, priors: dict[str, float]) -> np.ndarray:
    """Half a library has half as many strangers for each homolog, so they are weighted up to the whole one's odds."""
    log_p, truth, weights = [], [], []
    for sets in halves:
        for name, prior_odds in priors.items():
            bits, nulls, related, unrelated = sets[name]
            log_p.append(log_p_values(bits, pair_nulls(nulls, nulls, calibration), calibration)[related | unrelated])
            truth.append(related[related | unrelated])
            weights.append(np.where(truth[-1], 1 / related.sum(), 1 / (prior_odds * unrelated.sum())))
    return fit_odds(*map(np.concatenate, (log_p, truth, weights)))
