"""How well a profile scores by chance, judged by its scores against a fixed panel of real profiles.

HHsearch once calibrated each HMM against a database of SCOP folds in the same way (Söding 2005). A profile's null
therefore never depends on the library that it is in.
"""

import numpy as np

from hbscore.runtime.quantiles import quantiles
from hbscore.significance.composition import KINDS

NULL = np.dtype([*((name, float) for name in ("middle", "spread", "length", "depth")), ("biases", float, len(KINDS))])
_HIGH, _LEAST_SPREAD = 0.96, 0.25
# A score that overflowed the Forward kernel's float32 is at least this great.
_OVERFLOW_BITS = 128


def held(bits: np.ndarray) -> np.ndarray:
    """Replace scores that overflowed or underflowed with the limits of the Forward kernel."""
    return np.nan_to_num(bits, posinf=_OVERFLOW_BITS, neginf=-_OVERFLOW_BITS)


def middle_and_spread(
    bits: np.ndarray, lengths: np.ndarray, panel_lengths: np.ndarray, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the median of each row of scores (profiles, panel), and how far its `high` quantile lies above that.

    Each score is first reduced by log2 of the pair's cells. Quantiles are hardly moved by the few homologs that a
    profile has in the panel, itself among them.
    """
    per_cell = bits - np.add.outer(np.log2(lengths), np.log2(panel_lengths))
    middle, upper = quantiles(per_cell, [0.5, high])
    return middle, np.maximum(upper - middle, _LEAST_SPREAD)


def nulls_of(
    bits: np.ndarray,
    lengths: np.ndarray,
    depths: np.ndarray,
    panel_lengths: np.ndarray,
    biases: np.ndarray | float = 0,
) -> np.ndarray:
    """Make a NULL record for each row of `bits`, the Forward scores (profiles, panel)."""
    nulls = np.empty(len(bits), NULL)
    nulls["middle"], nulls["spread"] = middle_and_spread(held(bits), lengths, panel_lengths, _HIGH)
    nulls["length"], nulls["depth"], nulls["biases"] = lengths, depths, biases
    return nulls
