"""Train the network. A further term of the loss predicts secondary structure and 3Di letters, which no search needs."""

import pickle
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from learning.batches import Batch, Batches
from learning.corpus import Corpus
from learning.inputs import Inputs, inputs_of
from learning.keeping import keep
from learning.objective import gradients_of
from learning.plan import Plan

from hbscore.encoding.block import Encoded, block_of
from hbscore.encoding.embedding import embed
from hbscore.encoding.encoder import Encoder, assembled, centred, scored_counts
from hbscore.encoding.network import DILATIONS, INPUTS, OUTPUTS, Weights, layer, run_network
from hbscore.encoding.projection import fit_projection
from hbscore.model.dynamics.matrix import pair_frequencies
from hbscore.settings.search import ScoringSettings

_STRUCTURE_STATES, _CHECKPOINT_STEPS = 4, 100
# A batch is of one source and depth, so the projection is fitted on a part of each of the last few.
_PROJECTION_BATCHES = 16


class Progress(NamedTuple):
    step: int
    weights: Weights
    average: Weights
    """The running mean of the weights over the last steps, which is what ships."""
    optimiser: Any
    skipped: int


def _first_weights(plan: Plan, encoder: Encoder) -> Weights:
    rng, width = np.random.default_rng(plan.seed), plan.width
    shapes = {"column": (INPUTS, width), "outputs": (width, OUTPUTS), "structure": (width, _STRUCTURE_STATES + 20)}
    shapes |= {f"window{number}": (3 * width, width) for number in range(len(DILATIONS))}
    sizes = {"outputs": 0.15, "structure": 0.1}
    weights = {name: rng.normal(0, sizes.get(name, 1) / shape[0] ** 0.5, shape) for name, shape in shapes.items()}
    weights |= {f"{name}_bias": np.zeros(shape[1]) for name, shape in shapes.items()}
    pairs = pair_frequencies(encoder.mixture)
    weights["replacements"] = pairs / pairs.sum(1, keepdims=True)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def _optimiser(plan: Plan, weights: Weights) -> optax.GradientTransformation:
    rate = optax.warmup_cosine_decay_schedule(0, plan.rate, min(40, plan.steps // 2), plan.steps, plan.rate / 20)
    kinds = {
        name: "hidden" if name.startswith(("window", "column", "language")) and w.ndim == 2 else "other"
        for name, w in weights.items()
    }
    rules = {
        "hidden": optax.contrib.muon(lambda step: 2 * rate(step), weight_decay=plan.decay),
        "other": optax.adam(lambda step: rate(step) / 2),
        "fixed": optax.set_to_zero(),
    }
    return optax.chain(optax.clip_by_global_norm(2), optax.multi_transform(rules, kinds | {"replacements": "fixed"}))


class _Pass(NamedTuple):
    """The loss and the gradients of one batch."""

    loss: float
    gradients: Weights | None
    """This is None where a number overflowed."""


def _outputs(weights: Weights, inputs: Inputs) -> tuple[jax.Array, jax.Array]:
    """Give the network's outputs, and the loss of its side task on structure."""
    language_features = inputs.states @ weights["language"] if "language" in weights else None
    hidden, outputs = run_network(weights, jnp.asarray(inputs.laid), language_features, inputs.dropout)
    guesses = jnp.split(layer(weights, "structure", hidden), [_STRUCTURE_STATES], axis=1)
    secondary, three_di = (
        optax.softmax_cross_entropy(guess, jax.nn.one_hot(known, guess.shape[1]))
        for guess, known in zip(guesses, inputs.structure.T, strict=True)
    )
    return outputs, (secondary + three_di / 2).mean()


@jax.jit
def _forward(weights: Weights, inputs: Inputs, paper: jax.Array) -> Any:
    """Give the vectors, the terms and the loss on structure, and the function that takes their gradients back."""

    def results(weights: Weights) -> tuple[Any, ...]:
        outputs, guessing = _outputs(weights, inputs)
        return *assembled(paper, outputs, ScoringSettings()), guessing

    return jax.vjp(results, weights)


@jax.jit
def _backward(backward: Any, gradients: tuple[Any, ...]) -> Weights:
    return backward(gradients)[0]


def _on_batch(encoder: Encoder, batch: Batch, recent: deque[np.ndarray], plan: Plan, rng: np.random.Generator) -> _Pass:
    """Take the gradients of a batch of pairs, which are scored as a search scores them: projected and quantised."""
    block, (layout, inputs) = block_of(batch.examples), inputs_of(batch.examples, plan, rng)
    paper = centred(embed(scored_counts(block.counts, encoder.settings), encoder.embedding), block, encoder)
    (vectors, terms, _), backward = _forward(encoder.weights, inputs, layout.spread(paper))
    wide = Encoded(np.asarray(vectors)[layout.places], np.asarray(terms)[layout.places], block.offsets)
    recent.append(wide.vectors[::_PROJECTION_BATCHES])
    projection = fit_projection(wide._replace(vectors=np.concatenate(recent)))
    loss, by_vector, by_term = gradients_of(wide._replace(vectors=wide.vectors @ projection), batch, rng)
    if not (np.isfinite(by_vector).all() and np.isfinite(by_term).all()):
        return _Pass(loss, None)
    gradients = layout.spread(by_vector @ projection.T), layout.spread(by_term), np.float32(plan.structure)
    return _Pass(loss, _backward(backward, gradients))


def train(corpus: Corpus, encoder: Encoder, plan: Plan, checkpoint: Path) -> dict[str, np.ndarray]:
    """Train from the encoder's weights, if it has any, or go on from the checkpoint, if that is of the same plan."""
    first = dict(encoder.weights or _first_weights(plan, encoder))
    if components := corpus.families[0].states.shape[1]:
        first.setdefault("language", np.zeros((components, plan.width + OUTPUTS), np.float32))
    optimiser, batches, start = _optimiser(plan, first), Batches(corpus, plan), time.process_time()
    saved = pickle.loads(checkpoint.read_bytes()) if checkpoint.exists() else {}
    state = saved.get(repr(plan)) or Progress(0, first, first, optimiser.init(first), 0)
    recent, losses = deque[np.ndarray](maxlen=_PROJECTION_BATCHES), list[float]()

    @jax.jit
    def advanced(state: Progress, gradients: Weights) -> Progress:
        changes, moments = optimiser.update(gradients, state.optimiser, state.weights)
        weights = optax.apply_updates(state.weights, changes)
        average = optax.incremental_update(weights, state.average, jnp.minimum(12 / (state.step + 1), 1))
        return Progress(state.step + 1, weights, average, moments, state.skipped)

    for step in range(int(state.step), plan.steps):
        rng = np.random.default_rng([plan.seed, step])
        done = _on_batch(encoder._replace(weights=state.weights), batches.draw(rng), recent, plan, rng)
        if done.gradients is None:
            state = state._replace(step=state.step + 1, skipped=state.skipped + 1)
        else:
            state = advanced(state, done.gradients)
            losses.append(done.loss)
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            keep(checkpoint, {repr(plan): jax.device_get(state)})
            loss, seconds = np.mean(losses), time.process_time() - start
            print(f"{checkpoint.stem}: step {step + 1}, {seconds:.0f} s, loss {loss:.3f}, {state.skipped} skipped")
            losses.clear()
    return {name: np.asarray(values) for name, values in state.average.items()}
