"""Blocks of profiles made ready for a search: encoded, and set against the panel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbscore.alignment.pair import Pair, Scores, evidence, pair_of, remembering
from hbscore.alignment.sweep import sweep
from hbscore.encoding.block import Block, Encoded
from hbscore.encoding.encoder import Encoder, encode
from hbscore.encoding.exact import all_corrections
from hbscore.profiles.profile import consensus_of
from hbscore.significance.calibration import Calibration
from hbscore.significance.nulls import nulls_of

_SHARED_CELLS = 2**25


class SearchModel(NamedTuple):
    encoder: Encoder
    panel: Encoded
    raw: bool
    """Raw counts meet the panel with exact scores."""
    calibration: Calibration
    decoding: tuple[float, float]
    odds: np.ndarray
    digest: str


class Prepared(NamedTuple):
    """Profiles end to end, with all that a tile needs of them."""

    encoded: Encoded
    nulls: np.ndarray
    consensus: str
    ranks: list[tuple[int, int]]
    """Length and digest: an order of profiles that does not depend on the job."""


def _corrected(pair: Pair, corrections: Scores) -> Pair:
    return pair._replace(scores=remembering(lambda start, stop: pair.scores(start, stop) + corrections(start, stop)))


def pair_maker(queries: Encoded, targets: Encoded, wanted: int, encoder: Encoder) -> Callable[[int, int, bool], Pair]:
    """From a query, a target, and whether the target lies along the rows, to their `Pair`."""
    # One large product of exact scores is cheaper than one for each pair, unless few pairs are wanted.
    shared = encoder.settings.exact and len(queries.terms) * len(targets.terms) <= min(_SHARED_CELLS, wanted * 2**20)
    known = all_corrections(queries.paper, targets.paper, encoder) if shared else None

    def make(query: int, target: int, turned: bool) -> Pair:
        (rows, row), (columns, column) = [(queries, query), (targets, target)][:: -1 if turned else 1]
        pair = pair_of(rows, row, columns, column)
        if not encoder.settings.exact:
            return pair
        if known is not None:
            own = (known.T if turned else known)[rows.span(row), columns.span(column)]
            return _corrected(pair, lambda start, stop: own[start:stop])
        ours, theirs = rows.paper.at(rows.span(row)), columns.paper.at(columns.span(column))
        return _corrected(pair, lambda start, stop: all_corrections(ours.at(slice(start, stop)), theirs, encoder))

    return make


def against_panel(encoded: Encoded, model: SearchModel) -> np.ndarray:
    """The evidence (profiles, panel)."""
    summed, count = model.encoder.settings.sum_paths, len(model.panel.lengths)
    if not model.raw:
        return sweep(encoded, model.panel, summed=summed)
    rows, bands = [], encoded.offsets[:-1] // (_SHARED_CELLS // len(model.panel.terms) // 2)
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        make = pair_maker(encoded.some(members), model.panel, len(members) * count, model.encoder)
        rows += [[evidence(make(k, target, False), summed) for target in range(count)] for k in range(len(members))]
    return np.array(rows)


def prepare(block: Block, digests: list[int], model: SearchModel, known_nulls: dict[int, np.ndarray]) -> Prepared:
    """Profiles whose digests are not yet in `known_nulls` are set against the panel, and added."""
    encoded = encode(block, model.encoder)
    new = np.flatnonzero([each not in known_nulls for each in digests])
    if len(new):
        bits = against_panel(encoded if len(new) == len(digests) else encoded.some(new), model)
        nulls = nulls_of(bits, encoded.lengths[new], block.depths[new], model.panel.lengths)
        known_nulls.update(zip([digests[k] for k in new], nulls, strict=True))
    ranks = list(zip(encoded.lengths.tolist(), digests, strict=True))
    return Prepared(encoded, np.array([known_nulls[each] for each in digests]), consensus_of(block.counts), ranks)
