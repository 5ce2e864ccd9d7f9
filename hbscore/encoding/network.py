"""The network that reads each column with its neighbours: residual dilated convolutions, as plain matrix products.

It reads counts and gap frequencies, not the mixture's vectors, so it is the same under any mixture and settings. A
language model's features, which are a linear map of its states, are added to the first layer and to the outputs.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.encoding.block import CONTEXT_SIGNS, Block, offsets_of
from hbscore.encoding.embedding import CHUNK, FULL_PRECISION, MAX_DEPTH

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

    hidden: Array
    """(places, width): the last layer."""
    outputs: Array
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


def _inputs(weights: Weights, laid: Array) -> Array:
    """Turn the raw input into the first layer's features, (places, INPUTS), each scaled to about unit size."""
    counts, composition, gaps, depth, _ = jnp.split(laid, [20, 40, 44, 45], axis=1)
    total, replacements = counts.sum(1, keepdims=True), jax.lax.stop_gradient(weights["replacements"])
    shares, background = counts / jnp.maximum(total, 1e-9), replacements.mean(0)
    expected = jnp.where(total > 0, jnp.matmul(shares, replacements, precision=FULL_PRECISION), background)
    log_odds = jnp.log((counts + _PSEUDOCOUNTS * expected) / ((total + _PSEUDOCOUNTS) * background))
    roots = jnp.sqrt(shares)
    of_column = (
        jnp.log1p(depth) - 1.5,
        2 * (total / jnp.maximum(depth, 1e-9) - 1),
        2 * log_odds.std(1, keepdims=True) - 1.5,
    )
    return jnp.hstack(
        [
            log_odds + 0.3,
            3 * roots - 0.4,
            12 * composition,
            2 * jnp.sqrt(gaps),
            *of_column,
            roots.sum(1, keepdims=True) - 2.5,
        ]
    )


def layer(weights: Weights, name: str, values: Array) -> Array:
    return jnp.matmul(values, weights[name], precision=FULL_PRECISION) + weights[f"{name}_bias"]


def run_network(
    weights: Weights, laid: Array, language_features: Array | None, dropout: Dropout = _NO_DROPOUT
) -> Activity:
    """Run the network on the input from `laid_out`. `language_features` are (places, width + OUTPUTS)."""
    to_first_layer: Array | int = 0
    to_outputs: Array | int = 0
    if language_features is not None:
        to_first_layer, to_outputs = language_features[:, :-OUTPUTS], language_features[:, -OUTPUTS:]

    def normalised(values: Array) -> Array:
        return values * (jax.lax.rsqrt((values * values).mean(1, keepdims=True) + 1e-3) * laid[:, -1:])

    first = layer(weights, "column", _inputs(weights, laid) * dropout.inputs) + to_first_layer
    hidden = jax.nn.relu(first) * dropout.units
    # XLA's own convolution is quicker, but a column's last bits would depend on its place in the chunk.
    for number, step in enumerate(DILATIONS):
        padded = jnp.pad(normalised(hidden), ((step, step), (0, 0)))
        window = jnp.hstack([padded[shift : shift + len(laid)] for shift in (0, step, 2 * step)])
        hidden += 0.5 * jax.nn.leaky_relu(layer(weights, f"window{number}", window), 0.1)
    hidden = normalised(hidden)
    return Activity(hidden, layer(weights, "outputs", hidden) + to_outputs)


@jax.jit
def _outputs(weights: Weights, rows: Array) -> Array:
    language_features = rows[:, _LAID:] if rows.shape[1] > _LAID else None
    return run_network(weights, rows[:, :_LAID], language_features).outputs[_REACH:-_REACH]


def network_outputs(weights: Weights, block: Block, language_features: np.ndarray | None = None) -> np.ndarray:
    """Return the network's outputs for a block, (columns, OUTPUTS).

    Chunks of one size overlap by the network's reach, so that one compilation serves any length.
    """
    places, laid = laid_out(block)
    weights, stride = jax.device_put(dict(weights)), CHUNK - 2 * _REACH
    extra_inputs = 0 if language_features is None else language_features.shape[1]
    padded = np.pad(laid, ((_REACH, _REACH + -len(laid) % stride), (0, extra_inputs)))
    if language_features is not None:
        padded[_REACH + places, _LAID:] = language_features
    return np.concatenate([_outputs(weights, padded[at : at + CHUNK]) for at in range(0, len(laid), stride)])[places]
