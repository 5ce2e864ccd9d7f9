"""The network that reads each column with its neighbours: residual dilated convolutions, as plain matrix products.

It reads counts and gap frequencies, not the mixture's vectors, so it is the same under any mixture and settings. A
language model's features, which are a linear map of its states, are added to the first layer and to the outputs.
It is written for the array API, so that training runs it with JAX, and a search on a CPU with NumPy.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.arrays import map_rows
from hbscore.encoding.block import CONTEXT_SIGNS, Block, offsets_of
from hbscore.encoding.embedding import MAX_DEPTH

DILATIONS = (1, 2, 4, 8, 1)
# Profiles lie this many empty columns apart, which no single layer reaches across.
APART = max(DILATIONS)
INPUTS, OUTPUTS = 68, 5 + len(CONTEXT_SIGNS)
_LAID, _REACH, _COMPOSITION_REACH, _PSEUDOCOUNTS = 46, sum(DILATIONS), 80, 2.5
# Each layer's matrix, and its bias under the name with "_bias". "replacements" holds P(residue | residue).
Weights = Mapping[str, Any]


class Dropout(NamedTuple):
    """The masks by which training multiplies the network's inputs, and the units of its first layer."""

    inputs: Any
    units: Any


class Activity(NamedTuple):
    """What the network computes at each place of its input."""

    hidden: Any
    """(places, width): the last layer."""
    outputs: Any
    """(places, OUTPUTS): a gain, a bias, three gap terms and the context vector, before they are scaled."""


_NO_DROPOUT = Dropout(1, 1)


def _running_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean of each row's neighbourhood, shrunk towards zero as if by ten more rows."""
    sums, places = np.zeros((len(values) + 1, values.shape[1])), np.arange(len(values))
    np.cumsum(values, 0, float, sums[1:])
    low, high = np.maximum(places - _COMPOSITION_REACH, 0), np.minimum(places + _COMPOSITION_REACH + 1, len(values))
    return (sums[high] - sums[low]) / (high - low + 10)[:, None]


def laid_out(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Space the profiles `APART`, and return each column's place and the network's raw input, (places, 46).

    A row has 20 counts, 20 of local composition, 4 gap frequencies, the profile's depth, and a 1 that marks a column.
    """
    lengths = np.diff(block.offsets)
    places = np.arange(len(block.counts)) + APART * np.repeat(np.arange(len(lengths)), lengths)
    totals = block.counts.sum(1, keepdims=True)
    shares = block.counts / np.maximum(totals, 1e-9)
    depths = np.repeat(np.maximum.reduceat(totals, block.offsets[:-1]), lengths, 0)
    excess = shares - 0.05 * (totals > 0)
    composition = np.concatenate([_running_mean(excess[span]) for span in block.spans], dtype=np.float32)
    laid = np.zeros((offsets_of(lengths + APART)[-1], _LAID), np.float32)
    counts = block.counts * (MAX_DEPTH / np.maximum(depths, MAX_DEPTH))
    laid[places] = np.hstack([counts, composition, block.gaps, np.minimum(depths, MAX_DEPTH), np.ones_like(depths)])
    return places, laid


def _untrained(values: Any) -> Any:
    """Keep gradients from these values."""
    if isinstance(values, np.ndarray):
        return values
    import jax

    return jax.lax.stop_gradient(values)


def _inputs(weights: Weights, laid: Any) -> Any:
    """Turn the raw input into the first layer's features, (places, INPUTS), each scaled to about unit size."""
    xp = laid.__array_namespace__()
    counts, composition, gaps, depth, _ = xp.split(laid, [20, 40, 44, 45], axis=1)
    total, replacements = counts.sum(1, keepdims=True), _untrained(weights["replacements"])
    shares, background = counts / xp.maximum(total, 1e-9), replacements.mean(0)
    expected = xp.where(total > 0, shares @ replacements, background)
    log_odds = xp.log((counts + _PSEUDOCOUNTS * expected) / ((total + _PSEUDOCOUNTS) * background))
    roots = xp.sqrt(shares)
    of_column = (
        xp.log1p(depth) - 1.5,
        2 * (total / xp.maximum(depth, 1e-9) - 1),
        2 * log_odds.std(1, keepdims=True) - 1.5,
    )
    return xp.hstack(
        [
            log_odds + 0.3,
            3 * roots - 0.4,
            12 * composition,
            2 * xp.sqrt(gaps),
            *of_column,
            roots.sum(1, keepdims=True) - 2.5,
        ]
    )


def layer(weights: Weights, name: str, values: Any) -> Any:
    return values @ weights[name] + weights[f"{name}_bias"]


def run_network(weights: Weights, laid: Any, language_features: Any, dropout: Dropout = _NO_DROPOUT) -> Activity:
    """Run the network on the input from `laid_out`. `language_features` are (places, width + OUTPUTS)."""
    xp, to_first_layer, to_outputs = laid.__array_namespace__(), 0, 0
    if language_features is not None:
        to_first_layer, to_outputs = language_features[:, :-OUTPUTS], language_features[:, -OUTPUTS:]

    def normalised(values: Any) -> Any:
        return values * (laid[:, -1:] / xp.sqrt((values * values).mean(1, keepdims=True) + 1e-3))

    first = layer(weights, "column", _inputs(weights, laid) * dropout.inputs) + to_first_layer
    hidden = xp.where(first > 0, first, 0) * dropout.units
    # XLA's own convolution is quicker, but a column's last bits would depend on its place in the chunk.
    for number, step in enumerate(DILATIONS):
        padded = xp.pad(normalised(hidden), ((step, step), (0, 0)))
        window = xp.hstack([padded[shift : shift + len(laid)] for shift in (0, step, 2 * step)])
        update = layer(weights, f"window{number}", window)
        hidden = hidden + 0.5 * xp.maximum(update, 0.1 * update)
    hidden = normalised(hidden)
    return Activity(hidden, layer(weights, "outputs", hidden) + to_outputs)


def _outputs(weights: Weights, rows: Any) -> Any:
    language_features = rows[:, _LAID:] if rows.shape[1] > _LAID else None
    return run_network(weights, rows[:, :_LAID], language_features).outputs


def network_outputs(weights: Weights, block: Block, language_features: np.ndarray | None = None) -> np.ndarray:
    """Return the network's outputs for a block, (columns, OUTPUTS)."""
    places, laid = laid_out(block)
    if language_features is not None:
        laid = np.pad(laid, ((0, 0), (0, language_features.shape[1])))
        laid[places, _LAID:] = language_features
    return map_rows(_outputs, dict(weights), laid, _REACH)[places]
