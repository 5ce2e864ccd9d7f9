"""A small network that reads each column with its neighbours, and adjusts its weight and gap costs.

It sees posterior log-odds and gap frequencies, not embedded vectors, so it serves any mixture. The same code runs on
NumPy arrays in a search and on JAX arrays in scripts/learning.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

INPUTS, HIDDEN, SUMMARY, WINDOW, CONTEXT = 28, 24, 10, 9, 16
# Most context terms reward likeness; a few may reward difference.
CONTEXT_SIGNS = np.tile(np.array([1, 1, 1, -1], np.float32), CONTEXT // 4)
SHAPES = {
    "column": (INPUTS, HIDDEN),
    "summary": (INPUTS + HIDDEN, SUMMARY),
    "window": (WINDOW * SUMMARY, HIDDEN),
    "heads": (2 * HIDDEN + SUMMARY, 5 + CONTEXT),
}
Weights = Mapping[str, Any]


class Adjustments(NamedTuple):
    gain: Any
    """(..., columns, 1): multiplies the column's scores."""
    bias: Any
    """(..., columns, 1): bits added to its matches."""
    gap_factors: Any
    """(..., columns, 3): multiply the costs to open, hold and extend."""
    context: Any
    """(..., columns, CONTEXT): its signed dot product with another column's is added to their score."""


def network_inputs(counts: np.ndarray, log_odds: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """(columns, INPUTS) for one profile."""
    depth = np.minimum(counts.sum(1, keepdims=True), 20)
    length = np.full_like(depth, np.log(np.clip(len(counts), 30, 1000) / 200))
    spread = log_odds.std(1, keepdims=True)
    parts = log_odds * 0.7, np.log1p(depth) - 1.5, depth / max(depth.max(), 1e-6) - 1, spread - 1, 2 * np.sqrt(gaps)
    return np.hstack([*parts, length], dtype=np.float32)


def adjustments(weights: Weights, inputs: Any, present: Any = 1, dropout: Any = 1) -> Adjustments:
    """`present` masks padding and `dropout` scales channels; only training needs them."""
    xp, length = inputs.__array_namespace__(), inputs.shape[-2]

    def layer(name: str, *parts: Any) -> Any:
        return xp.concat(parts, axis=-1) @ weights[name] + weights[f"{name}_bias"]

    column = xp.maximum(layer("column", inputs), 0) * dropout
    summary = layer("summary", inputs, column) * present
    padded = xp.pad(summary, [(0, 0)] * (summary.ndim - 2) + [(WINDOW // 2, WINDOW // 2), (0, 0)])
    window = xp.maximum(layer("window", *(padded[..., k : k + length, :] for k in range(WINDOW))), 0) * dropout
    heads = 0.3 * layer("heads", column, window, summary)
    bounded = xp.tanh(heads[..., :4])
    gap_factors = xp.exp(bounded[..., 1:] + weights["log_gap_factors"])
    return Adjustments(xp.exp(bounded[..., :1] / 2 - 0.15), heads[..., 4:5], gap_factors, heads[..., 5:])
