"""Fit E-values and probabilities to what an encoder makes of families that it never saw."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from learning.corpus import FIVE_ROWS, ONE_ROW, Corpus, Example, end_to_end, sharing, shorter_first
from learning.finishing import Finished, Trained, distinct
from learning.variation import cropped, shallow
from measure.reference import Reference

from hbscore.encoding.block import block_of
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
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import held, nulls_of
from hbscore.significance.probability import fit_odds

_LONG_PROFILES, _MOST_DOMAINS, _DOMAIN_STRIDE = 44, 14, 4
# So many pairs are drawn from two kinds of profile, and from one. Pfam's families count for more, as the only HMMs.
_MIXED_PAIRS, _ALIKE_PAIRS, _PFAM_PAIRS = 8_000, 16_000, 40_000


class Scored(NamedTuple):
    """The Forward scores of profiles of several kinds against each other. Each pair is counted once."""

    bits: np.ndarray
    nulls: np.ndarray
    kinds: np.ndarray
    related: np.ndarray
    unrelated: np.ndarray


def _kinds_of_families(corpus: Corpus) -> dict[str, list[Example]]:
    """Make deep, shallow, short and long profiles, as users have them, from the deep families."""
    rng = np.random.default_rng(1)
    mixed = [shallow(x, corpus, rng) if rng.random() < 0.3 else x for x in corpus.families]
    chains = [distinct(corpus.families, int(rng.integers(3, _MOST_DOMAINS)), rng) for _ in range(_LONG_PROFILES)]
    chains[::3] = [[corpus.shallow[x.name][ONE_ROW] for x in chain] for chain in chains[::3]]
    return {
        "families": corpus.families,
        "5 rows": [corpus.shallow[x.name][FIVE_ROWS] for x in corpus.families],
        "1 row": [corpus.shallow[x.name][ONE_ROW] for x in corpus.families],
        "short": [cropped(x, int(np.exp(rng.uniform(2.5, 4.5))), rng) for x in mixed],
        "long": list(map(end_to_end, chains)),
    }


def _scored(
    kinds: dict[str, list[Example]], ignored: set[frozenset[str]], trained: Trained, finished: Finished
) -> Scored:
    examples = [x for some in kinds.values() for x in some]
    block, panel = block_of(examples), finished.encoded
    own = quantised(projected(trained.wide(trained.afresh(examples)), finished.projection))
    biases, shorter = composition_biases(block.counts, block.offsets), shorter_first(own.lengths)
    nulls = nulls_of(forward_scores(own, panel), own.lengths, block.depths, panel.lengths, biases)
    # Families that were cut from one chain are neither related nor unrelated.
    parts = [frozenset(x.name.split("+")) for x in examples]
    counted = shorter & ~sharing([part.union(*(pair for pair in ignored if pair & part)) for part in parts])
    return Scored(
        bits=held(forward_scores(own, own, shorter, may_turn=True)),
        nulls=nulls,
        kinds=np.repeat(list(kinds), [len(some) for some in kinds.values()]),
        related=counted & sharing([x.superfamilies for x in examples]),
        unrelated=counted & ~sharing([x.folds for x in examples]),
    )


def _drawn_pairs(scored: Scored, rng: np.random.Generator) -> np.ndarray:
    """Draw unrelated pairs (2, pairs), so many of each two kinds that the common kinds do not decide for all."""
    drawn = []
    for a, b in combinations_with_replacement(dict.fromkeys(scored.kinds), 2):
        of_kinds = np.outer(scored.kinds == a, scored.kinds == b)
        pairs = rng.permutation(np.argwhere(scored.unrelated & (of_kinds | of_kinds.T)))
        count = _PFAM_PAIRS if a == "wide" else _ALIKE_PAIRS if a == b else _MIXED_PAIRS
        drawn.append(np.resize(pairs, (count if len(pairs) else 0, 2)))
    return np.concatenate(drawn).T


def _fitted(sources: list[Scored]) -> Calibration:
    plain, features, rng = [], [], np.random.default_rng(0)
    for scored in sources:
        rows, columns = _drawn_pairs(scored, rng)
        location, scale = plain_pair_nulls(scored.nulls, scored.nulls)
        plain.append(((scored.bits - location) / scale)[rows, columns])
        features.append(np.stack([each[rows, columns] for each in pair_features(scored.nulls, scored.nulls)], -1))
    return fit_calibration(np.concatenate(plain), np.concatenate(features))


def _odds_of_homology(sets: dict[str, Scored], calibration: Calibration, reference: Reference) -> np.ndarray:
    """Fit the probability of homology on two sets, which count equally, each with the prior odds of the whole set."""
    log_p, truth, weights = [], [], []
    for kind, scored in sets.items():
        own = np.outer(scored.kinds == kind, scored.kinds == kind) & (scored.related | scored.unrelated)
        log_p.append(log_p_values(scored.bits, pair_nulls(scored.nulls, scored.nulls, calibration), calibration)[own])
        related, prior_odds = scored.related[own], reference.truth_of(kind).prior_odds
        truth.append(related)
        weights.append(np.where(related, 1 / related.sum(), 1 / (prior_odds * (~related).sum())))
    return fit_odds(*map(np.concatenate, (log_p, truth, weights)))


def calibrate(
    held_out: Corpus, reference: Reference, trained: Trained, finished: Finished
) -> tuple[Calibration, np.ndarray]:
    """Give the calibration and the odds of homology. A network holds down the chance hits of families that it saw."""
    lines = (reference.data("families") / "ignored.tsv").read_text().splitlines()
    ignored = {frozenset(line.split("\t")) for line in lines}
    # The three sources never meet. No label says whether a SCOP domain is related to a Pfam family.
    families = _scored(_kinds_of_families(held_out), ignored, trained, finished)
    some = {"domains": held_out.domains[::_DOMAIN_STRIDE], "sequences": held_out.sequences[::_DOMAIN_STRIDE]}
    domains = _scored(some, ignored, trained, finished)
    pfam = _scored({"wide": held_out.clans + held_out.loose}, ignored, trained, finished)
    calibration = _fitted([families, domains, pfam])
    return calibration, _odds_of_homology({"families": families, "wide": pfam}, calibration, reference)
