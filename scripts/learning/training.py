"""Train the network. A further term of the loss predicts secondary structure and 3Di letters, which no search needs."""

import pickle
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from learning.batches import Batch, Batches
from learning.corpus import Corpus, block_of
from learning.inputs import Inputs, inputs_of
from learning.keeping import keep
from learning.lessons import Lesson, draw_lessons
from learning.objective import slopes_of
from learning.plan import Plan

from hbscore.encoding.block import Encoded
from hbscore.encoding.embedding import embed
from hbscore.encoding.encoder import Encoder, assembled, centred, scored_counts
from hbscore.encoding.network import DILATIONS, INPUTS, OUTPUTS, Weights, layer, run_network
from hbscore.encoding.projection import fit_projection
from hbscore.model.dynamics.matrix import pair_frequencies
from hbscore.settings.search import ScoringSettings

_STRUCTURE_STATES, _CHECKPOINT_STEPS = 4, 100
_LESSON_WEIGHT = 8
# A batch is of one source and depth, so the narrowing is fitted on a part of each of the last few.
_PROJECTION_BATCHES = 16


class Progress(NamedTuple):
    step: int
    weights: Weights
    average: Weights
    """Over the last steps."""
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
    """What one batch gives."""

    loss: float
    slopes: Weights | None
    """None where a number overflowed."""


def _outputs(weights: Weights, inputs: Inputs) -> tuple[jax.Array, jax.Array]:
    """With the loss on structure."""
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
    """The vectors, the terms and the loss on structure; then the function that takes their slopes back."""

    def results(weights: Weights) -> tuple[Any, ...]:
        outputs, guessing = _outputs(weights, inputs)
        return *assembled(paper, outputs, ScoringSettings()), guessing

    return jax.vjp(results, weights)


@jax.jit
def _backward(backward: Any, slopes: tuple[Any, ...]) -> Weights:
    return backward(slopes)[0]


@jax.jit
@partial(jax.grad, has_aux=True)
def _lesson_slopes(weights: Weights, inputs: Inputs, taught: jax.Array, structure: float) -> tuple[Any, Any]:
    outputs, guessing = _outputs(weights, inputs)
    miss = (jnp.where(jnp.isnan(taught), 0, outputs - jnp.nan_to_num(taught)) ** 2).sum(1).mean()
    return _LESSON_WEIGHT * miss + structure * guessing, miss


def _on_lessons(weights: Weights, lessons: list[Lesson], plan: Plan, rng: np.random.Generator) -> _Pass:
    layout, inputs = inputs_of([x.example for x in lessons], plan._replace(dropout=0, feature_dropout=0), rng)
    taught = layout.spread(np.concatenate([x.outputs for x in lessons], dtype=np.float32), np.nan)
    slopes, miss = _lesson_slopes(weights, inputs, taught, plan.structure)
    return _Pass(float(miss), slopes)


def _on_pairs(encoder: Encoder, batch: Batch, recent: deque[np.ndarray], plan: Plan, rng: np.random.Generator) -> _Pass:
    """Pairs are scored as a search scores them: narrowed, and rounded by the sweep."""
    block, (layout, inputs) = block_of(batch.examples), inputs_of(batch.examples, plan, rng)
    paper = centred(embed(scored_counts(block.counts, encoder.settings), encoder.embedding), block, encoder)
    (vectors, terms, _), backward = _forward(encoder.weights, inputs, layout.spread(paper))
    wide = Encoded(np.asarray(vectors)[layout.places], np.asarray(terms)[layout.places], block.offsets)
    recent.append(wide.vectors[::_PROJECTION_BATCHES])
    projection = fit_projection(wide._replace(vectors=np.concatenate(recent)))
    loss, by_vector, by_term = slopes_of(wide._replace(vectors=wide.vectors @ projection), batch, rng)
    if not (np.isfinite(by_vector).all() and np.isfinite(by_term).all()):
        return _Pass(loss, None)
    slopes = layout.spread(by_vector @ projection.T), layout.spread(by_term), np.float32(plan.structure)
    return _Pass(loss, _backward(backward, slopes))


def train(
    corpus: Corpus, encoder: Encoder, plan: Plan, checkpoint: Path, lessons: Sequence[Lesson] = ()
) -> dict[str, np.ndarray]:
    """From the encoder's weights, if it has any. It goes on from the checkpoint, if that is of the same plan."""
    first = dict(encoder.weights or _first_weights(plan, encoder))
    if components := corpus.families[0].states.shape[1]:
        first.setdefault("language", np.zeros((components, plan.width + OUTPUTS), np.float32))
    optimiser, batches, start = _optimiser(plan, first), Batches(corpus, plan), time.process_time()
    saved = pickle.loads(checkpoint.read_bytes()) if checkpoint.exists() else {}
    state = saved.get(repr(plan)) or Progress(0, first, first, optimiser.init(first), 0)
    recent, losses = deque[np.ndarray](maxlen=_PROJECTION_BATCHES), defaultdict[str, list[float]](list)

    @jax.jit
    def advanced(state: Progress, slopes: Weights) -> Progress:
        changes, moments = optimiser.update(slopes, state.optimiser, state.weights)
        weights = optax.apply_updates(state.weights, changes)
        average = optax.incremental_update(weights, state.average, jnp.minimum(12 / (state.step + 1), 1))
        return Progress(state.step + 1, weights, average, moments, state.skipped)

    for step in range(int(state.step), plan.steps):
        rng = np.random.default_rng([plan.seed, step])
        if rng.random() < plan.lessons:
            task, done = "lessons", _on_lessons(state.weights, draw_lessons(lessons, plan, rng), plan, rng)
        else:
            current = encoder._replace(weights=state.weights)
            task, done = "pairs", _on_pairs(current, batches.draw(rng), recent, plan, rng)
        if done.slopes is None:
            state = state._replace(step=state.step + 1, skipped=state.skipped + 1)
        else:
            state = advanced(state, done.slopes)
            losses[task].append(done.loss)
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            keep(checkpoint, {repr(plan): jax.device_get(state)})
            means = "".join(f"loss on {task} {np.mean(own):.3f}, " for task, own in sorted(losses.items()))
            seconds = time.process_time() - start
            print(f"{checkpoint.stem}: step {step + 1}, {seconds:.0f} s, {means}{state.skipped} skipped", flush=True)
            losses.clear()
    return {name: np.asarray(values) for name, values in state.average.items()}
