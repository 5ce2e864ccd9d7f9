"""Decide which pairs the prefilter lets through. Each profile's null comes from the panel, never from its library."""

from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Encoded
from hbscore.kernels.codes import Codebook, codes_of, fit_codebook
from hbscore.kernels.prefilter import MOST_BITS, CodedTargets, Tables, coded_targets, prefilter_scores, tables_of
from hbscore.kernels.quantisation import Quantised, quantised
from hbscore.significance.nulls import middle_and_spread

PREFILTER_NULL = np.dtype([("location", "<f4"), ("scale", "<f4"), ("length", "<f4")])
_SHARES = np.geomspace(1e-3, 1, 31)
_HIGH = 0.9
# Profiles that gather high scores by chance do so more often still than their nulls say. These weights, of a null's
# log scale and of its middle, are from a logistic regression of hits on the prefilter's scores in a real library.
_SCALE_WEIGHT, _MIDDLE_WEIGHT = 1.4, 0.2
# A long pair costs more to let through. This weight, of a log length, saves a quarter of a real library's cells.
_LENGTH_WEIGHT = 0.07
# Without this limit, far more of the shortest profiles would pass than the share that was asked for.
_MOST_ADVANTAGE = 0.4
# The bonus leaves a typical pair of long non-homologs at so many bits. With a little more, all would saturate.
_CHAINS, _CHAIN_COLUMNS, _CHAIN_BITS, _BONUSES = 24, 1000, 15, (-0.5, 0.3)


class Prefilter(NamedTuple):
    """What is fitted for the prefilter: the codebook of target columns, and the thresholds on its scores."""

    codewords: np.ndarray
    metric: np.ndarray
    bonus: np.ndarray
    """The bits that are added to each match of a very long query."""
    levels: np.ndarray
    """The standardised scores that each of `_SHARES` of the panel's unrelated pairs reach."""

    @property
    def codebook(self) -> Codebook:
        return Codebook(self.codewords, self.metric)

    def tables(self, queries: Quantised) -> Tables:
        return tables_of(queries, self.codebook, float(self.bonus))

    def level(self, share: float) -> float:
        """Give the threshold that this share of unrelated pairs passes."""
        return float(np.interp(np.log(share), np.log(_SHARES), self.levels)) if share < 1 else -np.inf


def prefilter_nulls(bits: np.ndarray, lengths: np.ndarray, panel_lengths: np.ndarray) -> np.ndarray:
    """Make each profile's share of a pair's null, from its row of prefilter scores (profiles, panel)."""
    middle, spread = middle_and_spread(np.minimum(bits, MOST_BITS), lengths, panel_lengths, _HIGH)
    nulls = np.empty(len(bits), PREFILTER_NULL)
    nulls["location"], nulls["scale"] = middle / 2 + np.log2(lengths), np.sqrt(spread)
    nulls["length"] = lengths
    return nulls


def standardised(bits: np.ndarray, queries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Standardise prefilter scores (queries, targets) by both sides' nulls."""
    return (bits - np.add.outer(queries["location"], targets["location"])) / np.outer(
        queries["scale"], targets["scale"]
    )


def handicaps(queries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Give each pair's handicap, (queries, targets), from both sides' nulls. The greater, the higher its threshold."""

    def of_side(nulls: np.ndarray) -> np.ndarray:
        middle = nulls["location"] - np.log2(nulls["length"])
        return (
            _SCALE_WEIGHT * np.log(nulls["scale"]) + _MIDDLE_WEIGHT * middle + _LENGTH_WEIGHT * np.log(nulls["length"])
        )

    return np.add.outer(of_side(queries), of_side(targets))


def handicapped(bits: np.ndarray, queries: np.ndarray, targets: np.ndarray, typical: float) -> np.ndarray:
    """Give the scores that meet the threshold: standardised, less what their handicaps exceed a `typical` one by."""
    return standardised(bits, queries, targets) - np.maximum(handicaps(queries, targets) - typical, -_MOST_ADVANTAGE)


class PanelScores(NamedTuple):
    """The prefilter's scores of the panel against itself, and the nulls that they give."""

    bits: np.ndarray
    as_queries: np.ndarray
    as_targets: np.ndarray


def against_itself(tables: Tables, panel: CodedTargets) -> PanelScores:
    bits = np.minimum(prefilter_scores(tables, panel), MOST_BITS)
    return PanelScores(bits, *(prefilter_nulls(each, panel.lengths, panel.lengths) for each in (bits, bits.T)))


def _coded(block: Encoded, codebook: Codebook) -> CodedTargets:
    return coded_targets(codes_of(block, codebook), block.terms, block.offsets)


def _fit_bonus(panel: Encoded, codebook: Codebook) -> float:
    """Find the bonus by bisection, on long chains of the panel's profiles."""
    offsets = _CHAIN_COLUMNS * np.arange(min(_CHAINS, len(panel.terms) // _CHAIN_COLUMNS) + 1)
    chains = Encoded(panel.vectors[: offsets[-1]], panel.terms[: offsets[-1]], offsets)
    own, coded, (low, high) = quantised(chains), _coded(chains, codebook), _BONUSES
    for _ in range(7):
        middle = (low + high) / 2
        is_low = np.median(prefilter_scores(tables_of(own, codebook, middle), coded)) <= _CHAIN_BITS
        low, high = (middle, high) if is_low else (low, middle)
    return low


def fit_prefilter(training: Encoded, panel: Encoded, unrelated: np.ndarray) -> Prefilter:
    """Fit the codebook on `training`, and the rest on the panel's `unrelated` pairs. Both sets are projected."""
    codebook, own = fit_codebook(training), quantised(panel)
    bonus = _fit_bonus(panel, codebook)
    scores = standardised(*against_itself(tables_of(own, codebook, bonus), _coded(panel, codebook)))
    return Prefilter(*codebook, np.array(bonus), np.quantile(scores[unrelated], 1 - _SHARES))
