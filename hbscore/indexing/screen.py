"""Which pairs the first pass lets through. Each profile's own null comes from the panel, never from its company."""

from typing import NamedTuple

import numpy as np

from hbscore.alignment.first_pass import MOST_BITS, first_pass, tables_of
from hbscore.alignment.rounding import rounded
from hbscore.alignment.spelling import Alphabet, fit_alphabet, spelled
from hbscore.encoding.block import Encoded

PASS_NULL = np.dtype([("location", "<f4"), ("scale", "<f4")])
_SHARES = np.geomspace(1e-3, 1, 31)
_MIDDLE, _HIGH, _LEAST_SPREAD = 0.5, 0.9, 0.25


class Screen(NamedTuple):
    letters: np.ndarray
    metric: np.ndarray
    levels: np.ndarray
    """The standardised scores that each of `_SHARES` of the panel's unrelated pairs reach."""

    @property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.letters, self.metric)

    def level(self, share: float) -> float:
        return float(np.interp(np.log(share), np.log(_SHARES), self.levels)) if share < 1 else -np.inf


def pass_nulls(bits: np.ndarray, lengths: np.ndarray, panel_lengths: np.ndarray) -> np.ndarray:
    """A PASS_NULL for each row of the pass's `bits` (profiles, panel): that profile's share of a pair's null."""
    per_cell = np.minimum(bits, MOST_BITS) - np.add.outer(np.log2(lengths), np.log2(panel_lengths))
    middle, high = np.quantile(per_cell, [_MIDDLE, _HIGH], axis=1)
    nulls = np.empty(len(bits), PASS_NULL)
    nulls["location"], nulls["scale"] = middle / 2 + np.log2(lengths), np.sqrt(np.maximum(high - middle, _LEAST_SPREAD))
    return nulls


def standardised(bits: np.ndarray, queries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return (bits - np.add.outer(queries["location"], targets["location"])) / np.outer(
        queries["scale"], targets["scale"]
    )


def fit_screen(training: Encoded, panel: Encoded, unrelated: np.ndarray) -> Screen:
    """From narrowed profiles. `unrelated` tells which pairs of the panel are."""
    alphabet, own = fit_alphabet(training), rounded(panel)
    bits = np.minimum(first_pass(tables_of(own, alphabet), own, spelled(panel, alphabet)), MOST_BITS)
    scores = standardised(bits, *(pass_nulls(each, own.lengths, own.lengths) for each in (bits, bits.T)))
    return Screen(*alphabet, np.quantile(scores[unrelated], 1 - _SHARES))
