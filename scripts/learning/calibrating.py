"""After the network: choose the panel, calibrate E-values and probabilities, and tune the decoding."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from learning.batches import cropped, shallow
from learning.corpus import Corpus, Example, block_of, sharing, shorter_first

from hbscore.alignment.decoding import most_accurate
from hbscore.alignment.pair import pair_of
from hbscore.alignment.regions import tempered
from hbscore.alignment.sweep import sweep
from hbscore.encoding.block import Block, Encoded
from hbscore.encoding.encoder import Encoder, encode
from hbscore.settings.search import HitSettings
from hbscore.significance.calibration import (
    Calibration,
    chances_of,
    fit_calibration,
    log_p_values,
    pair_features,
    plain_chances,
)
from hbscore.significance.nulls import nulls_of
from hbscore.significance.probability import fit_odds

_PANEL_SCOP, _PANEL_PFAM, _PANEL_COLUMNS, _SHORTEST = 352, 128, 170, 50
_SET_SIZE, _LONG_SET = 300, 80


class Scored(NamedTuple):
    """A set of profiles against itself and against the panel."""

    bits: np.ndarray
    nulls: np.ndarray
    related: np.ndarray
    unrelated: np.ndarray


def _some(examples: list[Example], count: int, rng: np.random.Generator) -> list[Example]:
    """Of different superfamilies."""
    shuffled = (examples[k] for k in rng.permutation(len(examples)))
    distinct = list({min(x.superfamilies): x for x in shuffled if len(x.counts) >= _SHORTEST}.values())
    return [distinct[k] for k in rng.permutation(len(distinct))[:count]]


def choose_panel(corpus: Corpus) -> list[Example]:
    rng = np.random.default_rng(0)
    chosen = _some(corpus.domains + corpus.families, _PANEL_SCOP, rng) + _some(
        corpus.clans + corpus.loose, _PANEL_PFAM, rng
    )
    return [cropped(shallow(x, corpus, rng) if k % 7 == 0 else x, _PANEL_COLUMNS, rng) for k, x in enumerate(chosen)]


def _scored(examples: list[Example], ignored: set[frozenset[str]], encoder: Encoder, panel: Encoded) -> Scored:
    block = block_of(examples)
    encoded = encode(block, encoder)
    shorter = shorter_first(encoded.lengths)
    nulls = nulls_of(sweep(encoded, panel), encoded.lengths, block.depths, panel.lengths)
    related, unrelated = sharing([x.superfamilies for x in examples]), ~sharing([x.folds for x in examples])
    counted = shorter & np.array([[frozenset((a.name, b.name)) not in ignored for b in examples] for a in examples])
    bits = sweep(encoded, encoded, shorter, may_turn=True).clip(max=128)
    return Scored(bits, nulls, related & counted, unrelated & counted)


def end_to_end(parts: list[Example]) -> Example:
    fields = {
        name: np.concatenate([getattr(x, name) for x in parts]) for name in ("counts", "gaps", "residues", "structure")
    }
    labels = {name: frozenset().union(*(getattr(x, name) for x in parts)) for name in ("superfamilies", "folds")}
    return Example("+".join(x.name for x in parts), **fields, **labels)


def _sets(corpus: Corpus) -> Iterator[list[Example]]:
    """The families first. Then Pfam's, and shallow, short and long profiles, as users have them."""
    rng, scop = np.random.default_rng(1), corpus.domains + corpus.families
    yield corpus.families
    yield corpus.clans
    yield [corpus.domains[k] for k in rng.permutation(len(corpus.domains))[:_SET_SIZE]]
    for cut in (0, 4, 7):
        yield [corpus.shallow[x.name][cut] for x in corpus.families]
    mixed = [shallow(x, corpus, rng) if rng.random() < 0.4 else x for x in corpus.families]
    yield [cropped(x, int(np.exp(rng.uniform(2.3, 6))), rng) for x in mixed]
    for few_rows in (0, 0.5):
        parts = [_some(scop, rng.integers(2, 13), rng) for _ in range(_LONG_SET)]
        yield [
            end_to_end([shallow(x, corpus, rng) for x in each] if rng.random() < few_rows else each) for each in parts
        ]


def score_unseen(corpus: Corpus, ignored: set[frozenset[str]], encoder: Encoder, panel: Encoded) -> list[Scored]:
    """`corpus` must be new to the network, which holds down the chance hits of families that it has seen."""
    return [_scored(examples, ignored, encoder, panel) for examples in _sets(corpus)]


def calibrate(sets: list[Scored]) -> Calibration:
    plain, features = [], []
    for bits, nulls, _, unrelated in sets:
        location, scale = plain_chances(nulls, nulls)
        plain.append(((bits - location) / scale)[unrelated])
        features.append(np.stack(pair_features(nulls, nulls), -1)[unrelated])
    return fit_calibration(np.concatenate(plain), np.concatenate(features))


def odds_of_homology(families: list[Scored], calibration: Calibration, prior_odds: float) -> np.ndarray:
    """Half a library has half as many strangers for each homolog, so the odds are moved to the whole one's prior."""
    log_p, truth = [], []
    for bits, nulls, related, unrelated in families:
        log_p.append(log_p_values(bits, chances_of(nulls, nulls, calibration), calibration)[related | unrelated])
        truth.append(related[related | unrelated])
    odds, share = fit_odds(np.concatenate(log_p), np.concatenate(truth)), np.concatenate(truth).mean()
    odds[0] += np.log(prior_odds * (1 - share) / share)
    return odds


def tune_decoding(sides: Block, references: list[np.ndarray], encoder: Encoder) -> np.ndarray:
    """The scale and offset that give structural pairs, laid one after another, the best sensitivity and precision."""
    encoded, threshold = encode(sides, encoder), HitSettings.min_confidence
    pairs = [pair_of(encoded, 2 * k, encoded, 2 * k + 1) for k in range(len(references))]

    def merit(setting: tuple[float, float]) -> float:
        figures = []
        for pair, reference in zip(pairs, references, strict=True):
            cells = most_accurate(tempered(pair, *setting), threshold).cells
            right = len(set(map(tuple, cells.tolist())) & set(map(tuple, reference.tolist())))
            judged = (np.isin(cells[:, 0], reference[:, 0]) | np.isin(cells[:, 1], reference[:, 1])).sum()
            figures.append((right / len(reference), right / max(judged, 1)))
        return float(np.log(np.mean(figures, 0)) @ (1, 1.5))

    return np.array(max(product((0.6, 0.75, 0.9), (-0.1, 0, 0.1)), key=merit))
