"""The forward pass of ESM-2 (Lin et al. 2023), as far as the layer whose states tell most about homology."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# A GPU's default, TF32, would move a vector by more than its quantisation to 8 bits allows for.
FULL_PRECISION = jax.lax.Precision.HIGHEST
_HEADS, _EPSILON = 20, 1e-5
# ESM-2 was trained with 12% of its tokens blanked, and scales its embeddings down by that when none is.
_UNBLANKED = 0.88


class Affine(NamedTuple):
    weight: Any
    bias: Any


class Layer(NamedTuple):
    attention_norm: Affine
    query: Affine
    key: Affine
    value: Affine
    attended: Affine
    feed_norm: Affine
    widen: Affine
    narrow: Affine
    frequencies: Any
    """The frequencies of the rotary position embedding (Su et al. 2021)."""


class Transformer(NamedTuple):
    table: np.ndarray
    """Each token's embedding, (tokens, width)."""
    layers: list[Layer]
    """The layers' weights, which are on a device."""


_PUBLISHED_NAMES = (
    "attention.LayerNorm",
    "attention.self.query",
    "attention.self.key",
    "attention.self.value",
    "attention.output.dense",
    "LayerNorm",
    "intermediate.dense",
    "output.dense",
)


def transformer_of(tensors: Mapping[str, np.ndarray], layer_count: int) -> Transformer:
    """Build the first layers of a model from its tensors under their published names."""

    def layer(prefix: str) -> Layer:
        parts = [
            Affine(tensors[f"{prefix}{name}.weight"].T, tensors[f"{prefix}{name}.bias"]) for name in _PUBLISHED_NAMES
        ]
        return Layer._make([*parts, tensors[f"{prefix}attention.self.rotary_embeddings.inv_freq"]])

    layers = [layer(f"esm.encoder.layer.{number}.") for number in range(layer_count)]
    return Transformer(_UNBLANKED * tensors["esm.embeddings.word_embeddings.weight"], jax.device_put(layers))


def _normed(values: Array, norm: Affine) -> Array:
    centred = values - values.mean(1, keepdims=True)
    return centred * jax.lax.rsqrt((centred * centred).mean(1, keepdims=True) + _EPSILON) * norm.weight + norm.bias


def _mapped(values: Array, affine: Affine) -> Array:
    # A search has float32 weights. Training casts them to bfloat16, which is twice as fast.
    values = values.astype(affine.weight.dtype)
    return jnp.matmul(values, affine.weight, precision=FULL_PRECISION, preferred_element_type=jnp.float32) + affine.bias


def _attention(normed: Array, layer: Layer, length: Array) -> Array:
    places = jnp.arange(len(normed))
    angles = places[:, None] * layer.frequencies
    cosines, sines = jax.lax.optimization_barrier((jnp.cos(angles), jnp.sin(angles)))

    def heads(affine: Affine) -> Array:
        return _mapped(normed, affine).reshape(len(normed), _HEADS, -1).transpose(1, 0, 2)

    def rotated(values: Array) -> Array:
        real, imaginary = jnp.split(values, 2, axis=2)
        return jnp.concatenate([real * cosines - imaginary * sines, real * sines + imaginary * cosines], axis=2)

    queries = rotated(heads(layer.query)) * (normed.shape[1] // _HEADS) ** -0.5
    keys = rotated(heads(layer.key))
    logits = jnp.einsum("hqd,hkd->hqk", queries, keys, precision=FULL_PRECISION) + jnp.where(places < length, 0, -1e30)
    odds = jnp.exp(logits - logits.max(2, keepdims=True))
    mixed = jnp.matmul(odds, heads(layer.value), precision=FULL_PRECISION) / odds.sum(2, keepdims=True)
    return mixed.transpose(1, 0, 2).reshape(normed.shape)


@jax.jit
def _through(states: Array, layer: Layer, length: Array) -> Array:
    states += _mapped(_attention(_normed(states, layer.attention_norm), layer, length), layer.attended)
    wide = _mapped(_normed(states, layer.feed_norm), layer.widen)
    return states + _mapped(0.5 * wide * (1 + jax.lax.erf(wide * 0.5**0.5)), layer.narrow)


def forward(transformer: Transformer, tokens: np.ndarray) -> np.ndarray:
    """Give the last layer's states, (tokens, width).

    The padding goes by the length alone, so few shapes are compiled and no other sequence changes the result.
    """
    padding = -len(tokens) % (16 if len(tokens) <= 256 else 32)
    states, length = np.pad(transformer.table[tokens], ((0, padding), (0, 0))), np.int32(len(tokens))
    for layer in transformer.layers:
        states = _through(states, layer, length)
    return np.asarray(states)[: len(tokens)]
