"""The search's score: the paper's, with drift, composition and context around it.

    s_ij = g_i g_j <e_i - k m_Q, e_j - k m_T> + <c_i, c_j> + b_i + b_j - shift

e is a column's embedding and m its profile's mean; the gain g, context c and bias b come from the network. All of it
is one signed dot product of 64 numbers. An exact score puts the drifted column score in the place of <e_i, e_j>.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hbscore.alignment.batches import Problem
from hbscore.columns.scorer import exact_scores
from hbscore.model.mixture import Mixture
from hbscore.model.precise import log_evidence
from hbscore.profiles.profile import Profile, consensus_of
from hbscore.search.embedding import MAX_DEPTH, Embedding, drifted, embed, posterior_log_odds, shallow_log_evidence
from hbscore.search.network import CONTEXT, CONTEXT_SIGNS, Adjustments, Weights, adjustments, network_inputs
from hbscore.settings.search import ScoringSettings

# A short profile's mean composition is shrunk as if it had this many typical columns besides.
_COMPOSITION_PRIOR = 10
_FLOAT32_CONCENTRATION = 500
_CELLS_AT_ONCE = 2**24
RowScores = Callable[[int, int], np.ndarray]


class Scoring(NamedTuple):
    settings: ScoringSettings
    mixture: Mixture
    embedding: Embedding
    network: Weights | None

    @property
    def signs(self) -> np.ndarray:
        return np.concatenate([self.embedding.signs, CONTEXT_SIGNS, [1, -1]], dtype=np.float32)


class Block(NamedTuple):
    """Profiles end to end, as a library holds them."""

    counts: np.ndarray
    gaps: np.ndarray
    lengths: np.ndarray
    digests: np.ndarray


def block_of(profiles: list[Profile]) -> Block:
    counts, gaps = (np.concatenate([getattr(profile, field) for profile in profiles]) for field in ("counts", "gaps"))
    return Block(counts, gaps, np.array([len(profile) for profile in profiles]), np.arange(len(profiles)))


@dataclass(frozen=True, eq=False)
class Prepared:
    """One profile, ready to be aligned. Nothing in it depends on any other profile."""

    vectors: np.ndarray
    signed: np.ndarray
    costs: np.ndarray
    gain: np.ndarray
    embedded: np.ndarray
    counts: np.ndarray
    """After `count_exponent`."""
    log_evidence: np.ndarray | None
    """None where float32 cannot hold it."""
    consensus: str
    rank: tuple[int, int]
    """Decides which of two profiles is laid along the rows, so that being the query changes nothing."""

    def __len__(self) -> int:
        return len(self.vectors)


def sharpened(counts: np.ndarray, power: float) -> np.ndarray:
    """The same totals, with more of each on the commoner residues."""
    if power == 1:
        return counts
    raised = counts**power
    return raised * (counts.sum(1, keepdims=True) / np.maximum(raised.sum(1, keepdims=True), 1e-30))


def damped(counts: np.ndarray, exponent: float) -> np.ndarray:
    return counts * np.maximum(counts.sum(1, keepdims=True), 1) ** (exponent - 1)


def centred(embedded: np.ndarray, scoring: Scoring) -> np.ndarray:
    """One profile's vectors, less their share of its composition. Empty columns stay empty."""
    filled = embedded.any(1, keepdims=True)
    excess = (embedded - scoring.embedding.centre).sum(0, where=filled) / (int(filled.sum()) + _COMPOSITION_PRIOR)
    return (embedded - scoring.settings.composition * excess) * filled


def assemble(vectors: Any, adjust: Adjustments, settings: ScoringSettings) -> tuple[Any, Any]:
    """The 64 numbers and the three gap costs of each column, on NumPy or JAX arrays."""
    xp, bias = vectors.__array_namespace__(), adjust.bias - settings.shift / 2
    # (b + 1)(b' + 1) / 2 - (b - 1)(b' - 1) / 2 = b + b'
    parts = vectors * adjust.gain, adjust.context, (bias + 1) * 0.5**0.5, (bias - 1) * 0.5**0.5
    costs = np.array([settings.gap_open / 2, settings.gap_open / 2, settings.gap_extend], np.float32)
    return xp.concat(parts, axis=-1), adjust.gap_factors * costs


def _adjust(counts: np.ndarray, log_odds: np.ndarray, gaps: np.ndarray, scoring: Scoring) -> Adjustments:
    ones = np.ones((len(counts), 1), np.float32)
    neutral = Adjustments(ones, 0 * ones, ones.repeat(3, 1), np.zeros((len(counts), CONTEXT), np.float32))
    if scoring.network is None:
        return neutral
    learned = adjustments(scoring.network, network_inputs(counts, log_odds, gaps))
    # A run of unknown residues must not gather score from its context.
    filled = counts.any(1, keepdims=True)
    learned = learned._replace(bias=learned.bias * filled, context=learned.context * filled)
    gap_factors = (learned if scoring.settings.column_gaps else neutral).gap_factors
    return (learned if scoring.settings.context else neutral)._replace(gap_factors=gap_factors)


def prepare(block: Block, scoring: Scoring) -> list[Prepared]:
    block = block._replace(counts=sharpened(block.counts, scoring.settings.sharpening))
    counts = damped(block.counts, scoring.settings.count_exponent)
    embedded, evidence = embed(counts, scoring.embedding)
    log_odds = posterior_log_odds(block.counts, scoring.embedding)
    signs, profiles = scoring.signs, []
    gentle = scoring.mixture.concentrations.max() <= _FLOAT32_CONCENTRATION
    for digest, bounds in zip(block.digests.tolist(), pairwise(np.cumsum([0, *block.lengths])), strict=True):
        own = slice(*bounds)
        adjust = _adjust(block.counts[own], log_odds[own], block.gaps[own], scoring)
        vectors, costs = assemble(centred(embedded[own], scoring), adjust, scoring.settings)
        shallow = gentle and counts[own].sum(1).max() <= MAX_DEPTH
        columns = vectors, vectors * signs, costs, adjust.gain[:, 0], embedded[own], counts[own]
        rest = evidence[own] if shallow else None, consensus_of(block.counts[own]), (len(vectors), digest)
        profiles.append(Prepared(*columns, *rest))
    return profiles


def embedded_problem(rows: Prepared, columns: Prepared) -> Problem:
    return Problem(rows.costs, columns.costs, rows.signed, columns.vectors)


def _own_scores(rows: Prepared, columns: Prepared, mixture: Mixture) -> RowScores:
    """A pair's column scores on demand: kept whole if they are few, and otherwise made for each strip."""
    whole: list[np.ndarray] = []

    def scores(start: int, stop: int) -> np.ndarray:
        if len(rows) * len(columns) > _CELLS_AT_ONCE:
            return exact_scores(rows.counts[start:stop].astype(float), columns.counts.astype(float), mixture)
        if not whole:
            whole.append(exact_scores(rows.counts.astype(float), columns.counts.astype(float), mixture))
        return whole[0][start:stop]

    return scores


def exact_problem(rows: Prepared, columns: Prepared, scoring: Scoring, known: np.ndarray | None = None) -> Problem:
    """`known` holds the pair's column scores, if they have been worked out with those of other pairs."""
    plain = _own_scores(rows, columns, scoring.mixture) if known is None else lambda start, stop: known[start:stop]

    def correction(start: int, stop: int) -> np.ndarray:
        approximate = (rows.embedded[start:stop] * scoring.embedding.signs) @ columns.embedded.T
        error = drifted(plain(start, stop), scoring.settings.drift) - approximate
        return error * rows.gain[start:stop, None] * columns.gain

    return embedded_problem(rows, columns)._replace(extra=correction)


def column_bits(paths: list[tuple[Prepared, Prepared, np.ndarray]], scoring: Scoring) -> list[np.ndarray]:
    """The drifted column score of each match of each path, by the direct formula."""
    sides = [(rows.counts[cells[:, 0]], columns.counts[cells[:, 1]]) for rows, columns, cells in paths]
    pooled = shallow_log_evidence(np.concatenate([a + b for a, b in sides]), scoring.embedding)
    results, pieces = [], np.split(pooled, np.cumsum([len(a) for a, _ in sides])[:-1])
    for (rows, columns, cells), (a, b), joint in zip(paths, sides, pieces, strict=True):
        if rows.log_evidence is not None and columns.log_evidence is not None:
            nats = joint - (rows.log_evidence[cells[:, 0]] + columns.log_evidence[cells[:, 1]])
        else:
            both, first, second = log_evidence(np.vstack([a.astype(float) + b, a, b]), scoring.mixture).reshape(3, -1)
            nats = both - (first + second)
        results.append(drifted(nats / np.log(2), scoring.settings.drift))
    return results


def path_score(rows: Prepared, columns: Prepared, cells: np.ndarray, bits: np.ndarray, scoring: Scoring) -> float:
    """A path's score with the exact column scores `bits` in the place of the embedded ones."""
    i, j = cells.T
    error = bits - (rows.embedded[i] * columns.embedded[j]) @ scoring.embedding.signs
    score = (rows.signed[i] * columns.vectors[j]).sum(dtype=float) + error @ (rows.gain[i] * columns.gain[j])
    for own, other, here, there in ((rows, columns, i, j), (columns, rows, j, i)):
        for k in np.flatnonzero(np.diff(here) > 1):
            score -= (
                own.costs[here[k], 0] + other.costs[there[k], 1] + own.costs[here[k] + 1 : here[k + 1] - 1, 2].sum()
            )
    return float(score)
