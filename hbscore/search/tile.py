"""Two blocks of profiles against each other: which pairs pass the first pass, and each pair's alignment problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbscore.alignment.batches import Problem
from hbscore.alignment.forward import path_sums
from hbscore.alignment.viterbi import best_paths
from hbscore.columns.scorer import exact_scores
from hbscore.search.first_pass import Reduction, first_pass_scores
from hbscore.search.scoring import Block, Prepared, Scoring, embedded_problem, exact_problem, prepare
from hbscore.search.traits import Traits, pair_features, traits_of

_SHARED_CELLS = 2**26


class Side(NamedTuple):
    profiles: list[Prepared]
    reduced: list[np.ndarray]
    traits: Traits


def make_side(block: Block, scoring: Scoring, reduction: Reduction) -> Side:
    profiles = prepare(block, scoring)
    reduced = [profile.vectors @ reduction.projection for profile in profiles]
    return Side(profiles, reduced, traits_of(profiles, reduced))


class Tile:
    def __init__(
        self, queries: Side, targets: Side, wanted: np.ndarray, scoring: Scoring, reduction: Reduction
    ) -> None:
        self.queries, self.targets, self.wanted, self.scoring, self._reduction = (
            queries,
            targets,
            wanted,
            scoring,
            reduction,
        )
        self.features, self.beyond = pair_features(queries.traits, targets.traits, scoring.signs, reduction.signs)
        ranks = [[profile.rank for profile in side.profiles] for side in (queries, targets)]
        places = {rank: place for place, rank in enumerate(sorted({*ranks[0], *ranks[1]}))}
        # The longer profile goes along the rows, whichever is the query.
        self.flipped = np.less.outer(*([places[rank] for rank in side] for side in ranks))
        self._known = self._all_scores() if scoring.settings.exact else None

    def first_pass(self) -> np.ndarray:
        """(queries, targets); the shorter of each pair is cut into words."""
        a, b, signs = self.queries.reduced, self.targets.reduced, self._reduction.signs
        one_way = first_pass_scores(a, b, signs, self.wanted & self.flipped)
        return np.where(self.flipped, one_way, first_pass_scores(b, a, signs, (self.wanted & ~self.flipped).T).T)

    def laid_out(self, query: int, target: int) -> tuple[Prepared, Prepared]:
        """The pair as rows and columns."""
        pair = self.queries.profiles[query], self.targets.profiles[target]
        return pair[::-1] if self.flipped[query, target] else pair

    def _all_scores(self) -> list[list[np.ndarray]] | None:
        """Every pair's column scores from one large product, where that is cheaper than one for each pair."""
        lengths = [side.traits.length.astype(int) for side in (self.queries, self.targets)]
        if lengths[0].sum() * lengths[1].sum() > min(_SHARED_CELLS, self.wanted.sum() * 2**20):
            return None
        a, b = (np.concatenate([p.counts for p in side.profiles], dtype=float) for side in (self.queries, self.targets))
        bands = np.split(exact_scores(a, b, self.scoring.mixture), lengths[0].cumsum()[:-1])
        return [np.split(band, lengths[1].cumsum()[:-1], axis=1) for band in bands]

    def problem(self, query: int, target: int) -> Problem:
        if not self.scoring.settings.exact:
            return embedded_problem(*self.laid_out(query, target))
        known = None if self._known is None else self._known[query][target]
        known = known.T if known is not None and self.flipped[query, target] else known
        return exact_problem(*self.laid_out(query, target), self.scoring, known)

    def evidence(self, problems: Sequence[Problem]) -> np.ndarray:
        """The bits that E-values go by, before any exact re-scoring."""
        if self.scoring.settings.sum_paths:
            return path_sums(problems)
        return np.array([path.score for path in best_paths(problems)])
