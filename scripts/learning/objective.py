"""The losses that train the network, through a differentiable sum over alignments."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.search.network import Weights, adjustments
from hbscore.search.scoring import Scoring, assemble

# Gaps along a row are summed by doubling, up to 32 columns; longer ones have no weight to speak of.
_DOUBLINGS = (1, 2, 4, 8, 16)
# A homolog should outscore the best of about this many unrelated pairs.
_RIVALS = 60
# Homologs that no alignment will ever show must not pull for ever.
_HOPELESS = 0.05
_CHANCE_NATS, _RESTRAINT = 2.5, 0.2
_REWARD, _WRONG = 0.5, 0.3


class Crops(NamedTuple):
    """(2 sides, pairs, columns, ...)"""

    vectors: Any
    inputs: Any
    present: Any


class Columns(NamedTuple):
    vectors: Array
    costs: Array
    present: Array


def encode(weights: Weights, crops: Crops, dropout: Array, scoring: Scoring) -> tuple[Columns, Columns]:
    adjust = adjustments(weights, crops.inputs, crops.present[..., None], dropout)
    vectors, costs = assemble(crops.vectors, adjust, scoring.settings)
    return Columns(vectors[0] * scoring.signs, costs[0], crops.present[0]), Columns(
        vectors[1], costs[1], crops.present[1]
    )


def _shifted(values: Array, by: int) -> Array:
    return jnp.concatenate([jnp.zeros_like(values[:by]), values[:-by]])


def log_sum(scores: Array, a: Columns, b: Columns) -> Array:
    """The recurrence of hbscore.alignment.wavefront row by row, for scores (rows, columns, pairs)."""
    row_odds, (opens, holds, extends) = jnp.exp2(-a.costs).transpose(1, 2, 0), jnp.exp2(-b.costs).T
    spans = [extends]
    for by in _DOUBLINGS[:-1]:
        spans.append(spans[-1] * _shifted(spans[-1], by))

    def step(carry: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (total, down), (odds, (row_open, row_hold, row_extend)) = carry, row
        match = jnp.minimum(odds * (_shifted(total, 1) + 2.0**-100), 2.0**100)
        across = match * opens
        for by, span in zip(_DOUBLINGS, spans, strict=True):
            across += _shifted(across, by) * span
        total = match + down + _shifted(across, 1) * row_hold
        return (total, match * row_open * holds + down * row_extend), match.sum(0)

    odds = jnp.exp2(jnp.minimum(scores, 20)) * a.present.T[:, None] * b.present.T
    sums = jax.lax.scan(step, (0 * odds[0], 0 * odds[0]), (odds, row_odds))[1].sum(0)
    return jnp.log2(sums + 2.0**-120) + 100


def _pick(side: Columns, indices: Array) -> Columns:
    return Columns(*(part[indices] for part in side))


def _scores(a: Columns, b: Columns) -> Array:
    return jnp.einsum("pid,pjd->pij", a.vectors, b.vectors).transpose(1, 2, 0)


def _surprise(a: Columns, b: Columns) -> Array:
    """The sum over paths for each cell of the search space, in nats."""
    return jnp.log(2) * log_sum(_scores(a, b), a, b) - jnp.log(a.present.sum(1) * b.present.sum(1))


def detection_loss(a: Columns, b: Columns, unrelated: Array, slope: Array, key: Array) -> Array:
    """Pair k is homologous; the crossed pairs give a soft maximum to beat, and a sample of them its gradient."""
    count = len(unrelated)
    fixed_a, fixed_b, fixed_slope = jax.lax.stop_gradient((a, b, slope))
    crossed = jax.lax.map(lambda k: _surprise(_pick(fixed_a, jnp.full(count, k)), fixed_b), jnp.arange(count))
    rivals = jnp.where(unrelated, fixed_slope * crossed, -jnp.inf).ravel()
    drawn = jax.random.categorical(key, rivals, shape=(count,))
    own = jnp.arange(count)
    values = slope * _surprise(_pick(a, jnp.append(own, drawn // count)), _pick(b, jnp.append(own, drawn % count)))
    bar = logsumexp(rivals) + jnp.log(_RIVALS / unrelated.sum())
    bar += (values[count:] - jax.lax.stop_gradient(values[count:])).mean()
    # Left alone, chance scores come to grow with length itself and not its logarithm, and no E-value fits them.
    chance = _surprise(_pick(a, own), _pick(b, jnp.roll(own, 1)))
    excess = (jax.nn.relu(chance - _CHANCE_NATS) * unrelated[own, jnp.roll(own, 1)]).mean()
    return -jnp.log(_HOPELESS + jax.nn.sigmoid(values[:count] - bar)).mean() + _RESTRAINT * excess


def alignment_loss(a: Columns, b: Columns, reference: Array, decoding: Array) -> Array:
    """Minus the expected share of the reference found, by a finite difference of the log sum."""
    scale = jnp.exp(decoding[0])
    scores, right = scale * _scores(a, b) + decoding[1], reference.transpose(1, 2, 0)
    judged = jnp.maximum(right.max(0, keepdims=True), right.max(1, keepdims=True))
    rewarded = scores + _REWARD * (right - _WRONG * (judged - right))
    twice = jnp.tile(jnp.arange(len(reference)), 2)
    a, b = (_pick(side._replace(costs=scale * side.costs), twice) for side in (a, b))
    plain, raised = log_sum(jnp.concatenate([scores, rewarded], -1), a, b).reshape(2, -1)
    return -((raised - plain) / (_REWARD * (right.sum((0, 1)) + 20))).mean()
