"""The stages of a search within one tile: first pass, sum over paths, best path, exact score, decoding."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hbscore.alignment.batches import Problem
from hbscore.alignment.forward import SATURATED_BITS
from hbscore.alignment.posterior import match_probabilities, most_accurate
from hbscore.alignment.viterbi import best_paths
from hbscore.search.calibration import log_p_values
from hbscore.search.model import SearchModel
from hbscore.search.regions import anchored, avoiding, tempered
from hbscore.search.scoring import column_bits, path_score
from hbscore.search.tile import Side, Tile

# Exact re-scoring rarely raises a path by more.
_RESCORING_MARGIN = 3.0
# A path this good is decoded on its own, or the copies of a repeat would share out its confidence.
_ANCHOR_BITS = 15.0
_PAIRS_AT_ONCE = 4096


class Criteria(NamedTuple):
    log_p: float
    """Hits have at most this ln P."""
    further_log_p: float
    first_pass_share: float
    """The share of unrelated pairs that the first pass lets through; at 1 it is skipped."""
    alignments: int
    min_confidence: float | None
    """None for best paths; otherwise they are decoded."""


class Found(NamedTuple):
    """One alignment, in a tile's own numbering. `cells` are (query column, target column)."""

    query: int
    target: int
    number: int
    score: float
    evidence: float
    log_p: float
    cells: np.ndarray
    bits: np.ndarray
    confidence: np.ndarray | None = None


@dataclass
class _Pair:
    place: tuple[int, int]
    problem: Problem
    taken: list[np.ndarray] = field(default_factory=list)


def _log_p(tile: Tile, model: SearchModel, pairs: list[_Pair], evidence: np.ndarray) -> np.ndarray:
    places = tuple(np.array([pair.place for pair in pairs], int).reshape(-1, 2).T)
    return log_p_values(evidence, tile.features[places], tile.beyond[places], model.calibration)


def _best_alignments(tile: Tile, model: SearchModel, pairs: list[_Pair], limit: float) -> list[tuple[_Pair, Found]]:
    """The next alignment of each pair that has one within the limit, with cells as (row, column)."""
    summed, sums = model.scoring.settings.sum_paths, np.zeros(len(pairs))
    if summed:
        sums = tile.evidence([pair.problem for pair in pairs])
        kept = (_log_p(tile, model, pairs, sums) <= limit) | (sums >= SATURATED_BITS)
        pairs, sums = [pair for pair, keep in zip(pairs, kept, strict=True) if keep], sums[kept]
    paths = best_paths([pair.problem for pair in pairs])
    bests = np.array([path.score for path in paths])
    open_to = np.array([not pair.taken for pair in pairs], bool) | (bests > 0)
    chosen = np.flatnonzero(open_to & (summed | (_log_p(tile, model, pairs, bests + _RESCORING_MARGIN) <= limit)))
    if not len(chosen):
        return []
    pairs, sums = [pairs[k] for k in chosen], sums[chosen]
    laid = [(*tile.laid_out(*pair.place), paths[k].cells) for pair, k in zip(pairs, chosen, strict=True)]
    bits = column_bits(laid, model.scoring)
    scores = np.array([path_score(*path, each, model.scoring) for path, each in zip(laid, bits, strict=True)])
    evidence = np.where(sums >= SATURATED_BITS, np.maximum(scores, SATURATED_BITS), sums) if summed else scores
    log_p = _log_p(tile, model, pairs, evidence)
    return [
        (pair, Found(*pair.place, len(pair.taken) + 1, scores[k], evidence[k], log_p[k], laid[k][2], bits[k]))
        for k, pair in enumerate(pairs)
        if log_p[k] <= limit
    ]


def _decoded(tile: Tile, model: SearchModel, hits: list[tuple[_Pair, Found]], threshold: float) -> list[Found]:
    problems = [anchored(pair.problem, hit.cells) if hit.score >= _ANCHOR_BITS else pair.problem for pair, hit in hits]
    paths = most_accurate(match_probabilities([tempered(problem, model.scoring) for problem in problems]), threshold)
    laid = [(*tile.laid_out(*pair.place), path.cells) for (pair, _), path in zip(hits, paths, strict=True)]
    return [
        hit._replace(cells=path.cells, bits=bits, confidence=path.confidence)
        for (_, hit), path, bits in zip(hits, paths, column_bits(laid, model.scoring), strict=True)
    ]


def _align(tile: Tile, model: SearchModel, criteria: Criteria, places: list[list[int]]) -> list[Found]:
    pairs, found = [_Pair((query, target), tile.problem(query, target)) for query, target in places], []
    for number in range(criteria.alignments):
        hits = _best_alignments(tile, model, pairs, criteria.further_log_p if number else criteria.log_p)
        if not hits:
            break
        pairs, reported = map(list, zip(*hits, strict=True))
        if criteria.min_confidence is not None:
            reported = _decoded(tile, model, hits, criteria.min_confidence)
        for (pair, best), hit in zip(hits, reported, strict=True):
            pair.taken += [hit.cells]
            pair.problem = avoiding(avoiding(pair.problem, hit.cells), best.cells)
            found.append(hit._replace(cells=hit.cells[:, ::-1]) if tile.flipped[pair.place] else hit)
    return found


def search_tile(
    queries: Side, targets: Side, wanted: np.ndarray, model: SearchModel, criteria: Criteria
) -> list[Found]:
    tile = Tile(queries, targets, wanted, model.scoring, model.reduction)
    if criteria.first_pass_share < 1:
        log_p = log_p_values(tile.first_pass(), tile.features, tile.beyond, model.first_pass_calibration)
        wanted = wanted & (log_p <= math.log(criteria.first_pass_share))
    places = np.argwhere(wanted).tolist()
    return [
        hit
        for first in range(0, len(places), _PAIRS_AT_ONCE)
        for hit in _align(tile, model, criteria, places[first : first + _PAIRS_AT_ONCE])
    ]
