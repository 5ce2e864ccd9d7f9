"""Which pairs the first pass lets through. Each profile's own null comes from the panel, never from its company."""

from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Encoded
from hbscore.kernels.codes import Codebook, codes_of, fit_codebook
from hbscore.kernels.prefilter import MOST_BITS, Tables, prefilter_scores, tables_of
from hbscore.kernels.quantisation import Quantised, quantised

PREFILTER_NULL = np.dtype([("location", "<f4"), ("scale", "<f4"), ("length", "<f4")])
_SHARES = np.geomspace(1e-3, 1, 31)
_MIDDLE, _HIGH, _LEAST_SPREAD = 0.5, 0.9, 0.25
# The panel is of short profiles, and cannot show what long ones gather. Past a mean length, the scale grows.
_LONG, _DOUBLING = 300, 300
# The bonus leaves a typical pair of long strangers at so many bits. With a little more, all of them would saturate.
_CHAINS, _CHAIN_COLUMNS, _CHAIN_BITS, _BONUSES = 24, 1000, 15, (-0.5, 0.3)


class Prefilter(NamedTuple):
    codewords: np.ndarray
    metric: np.ndarray
    bonus: np.ndarray
    """Bits for each match of a very long query."""
    levels: np.ndarray
    """The standardised scores that each of `_SHARES` of the panel's unrelated pairs reach."""

    @property
    def codebook(self) -> Codebook:
        return Codebook(self.codewords, self.metric)

    def tables(self, queries: Quantised) -> Tables:
        return tables_of(queries, self.codebook, float(self.bonus))

    def level(self, share: float) -> float:
        return float(np.interp(np.log(share), np.log(_SHARES), self.levels)) if share < 1 else -np.inf


def prefilter_nulls(bits: np.ndarray, lengths: np.ndarray, panel_lengths: np.ndarray) -> np.ndarray:
    """A PASS_NULL for each row of the pass's `bits` (profiles, panel): that profile's share of a pair's null."""
    per_cell = np.minimum(bits, MOST_BITS) - np.add.outer(np.log2(lengths), np.log2(panel_lengths))
    middle, high = np.quantile(per_cell, [_MIDDLE, _HIGH], axis=1)
    nulls = np.empty(len(bits), PREFILTER_NULL)
    nulls["location"], nulls["scale"] = middle / 2 + np.log2(lengths), np.sqrt(np.maximum(high - middle, _LEAST_SPREAD))
    nulls["length"] = lengths
    return nulls


def standardised(bits: np.ndarray, queries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    beyond = np.maximum(np.sqrt(np.outer(queries["length"], targets["length"])) - _LONG, 0)
    scale = np.outer(queries["scale"], targets["scale"]) * (1 + beyond / _DOUBLING)
    return (bits - np.add.outer(queries["location"], targets["location"])) / scale


def _fit_bonus(panel: Encoded, codebook: Codebook) -> float:
    """By bisection, on the panel's profiles end to end."""
    offsets = _CHAIN_COLUMNS * np.arange(min(_CHAINS, len(panel.terms) // _CHAIN_COLUMNS) + 1)
    chains = Encoded(panel.vectors[: offsets[-1]], panel.terms[: offsets[-1]], offsets)
    own, codes, (low, high) = quantised(chains), codes_of(chains, codebook), _BONUSES
    for _ in range(7):
        middle = (low + high) / 2
        is_low = np.median(prefilter_scores(tables_of(own, codebook, middle), own, codes)) <= _CHAIN_BITS
        low, high = (middle, high) if is_low else (low, middle)
    return low


def fit_prefilter(training: Encoded, panel: Encoded, unrelated: np.ndarray) -> Prefilter:
    """From narrowed profiles. `unrelated` tells which pairs of the panel are."""
    codebook, own = fit_codebook(training), quantised(panel)
    bonus = _fit_bonus(panel, codebook)
    bits = np.minimum(prefilter_scores(tables_of(own, codebook, bonus), own, codes_of(panel, codebook)), MOST_BITS)
    scores = standardised(bits, *(prefilter_nulls(each, own.lengths, own.lengths) for each in (bits, bits.T)))
    return Prefilter(*codebook, np.array(bonus), np.quantile(scores[unrelated], 1 - _SHARES))
