"""How well a profile scores by chance, from its evidence against the fixed panel."""

import numpy as np

from hbscore.significance.leanings import KINDS

NULL = np.dtype([*((name, float) for name in ("middle", "spread", "length", "depth")), ("leanings", float, len(KINDS))])
# Quantiles are unmoved by the few homologs that a profile has in the panel, itself among them.
_MIDDLE, _HIGH = 0.5, 0.96
_LEAST_SPREAD = 0.25
# What the sweep could not hold is this much at least.
_OVERFLOW_BITS = 128


def held(bits: np.ndarray) -> np.ndarray:
    return np.nan_to_num(bits, posinf=_OVERFLOW_BITS, neginf=-_OVERFLOW_BITS)


def nulls_of(
    bits: np.ndarray,
    lengths: np.ndarray,
    depths: np.ndarray,
    panel_lengths: np.ndarray,
    leanings: np.ndarray | float = 0,
) -> np.ndarray:
    """A NULL record for each row of `bits`, the evidence (profiles, panel)."""
    per_cell = held(bits) - np.add.outer(np.log2(lengths), np.log2(panel_lengths))
    middle, high = np.quantile(per_cell, [_MIDDLE, _HIGH], axis=1)
    nulls = np.empty(len(bits), NULL)
    nulls["middle"], nulls["spread"] = middle, np.maximum(high - middle, _LEAST_SPREAD)
    nulls["length"], nulls["depth"], nulls["leanings"] = lengths, depths, leanings
    return nulls
