"""Train the network. A further term of the loss predicts secondary structure and 3Di letters, which no search needs."""

import pickle
import time
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from learning.batches import Batch, Batches
from learning.corpus import Corpus, block_of
from learning.keeping import keep
from learning.objective import slopes_of
from learning.plan import Plan

from hbscore.encoding.block import Encoded, offsets_of
from hbscore.encoding.embedding import embed
from hbscore.encoding.encoder import Encoder, assembled, centred, scored_counts
from hbscore.encoding.network import DILATIONS, INPUTS, OUTPUTS, Dropout, Weights, laid_out, layer, run_network
from hbscore.evolution.matrix import pair_frequencies
from hbscore.settings.search import ScoringSettings

_STRUCTURE_STATES, _CHECKPOINT_STEPS = 4, 100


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
        name: "hidden" if name.startswith(("window", "column", "hints")) and w.ndim == 2 else "other"
        for name, w in weights.items()
    }
    rules = {
        "hidden": optax.contrib.muon(lambda step: 2 * rate(step), weight_decay=plan.decay),
        "other": optax.adam(lambda step: rate(step) / 2),
        "fixed": optax.set_to_zero(),
    }
    return optax.chain(optax.clip_by_global_norm(2), optax.multi_transform(rules, kinds | {"replacements": "fixed"}))


class _Inputs(NamedTuple):
    """Of a batch, at the columns' places."""

    laid: np.ndarray
    paper: np.ndarray
    structure: np.ndarray
    states: np.ndarray
    dropout: Dropout


def _spread(values: np.ndarray, places: np.ndarray, plan: Plan, blank: int = 0) -> np.ndarray:
    padded = np.full((plan.columns, values.shape[1]), blank, values.dtype)
    padded[places] = values
    return padded


def _mask(share: float, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    return (rng.integers(256, size=shape, dtype=np.uint8) >= 256 * share) * np.float32(1 / (1 - share))


def _inputs_of(batch: Batch, encoder: Encoder, plan: Plan, rng: np.random.Generator) -> tuple[np.ndarray, _Inputs]:
    """With each column's place."""
    block = block_of(batch.examples)
    places, laid = laid_out(block)
    paper = centred(embed(scored_counts(block.counts, encoder.settings), encoder.embedding), block, encoder)
    structure, states = (np.concatenate([getattr(x, name) for x in batch.examples]) for name in ("structure", "states"))
    states = states * _mask(plan.state_dropout, states.shape, rng)
    inputs = _mask(plan.feature_dropout, (plan.columns, INPUTS), rng)
    return places, _Inputs(
        _spread(laid[places], places, plan),
        _spread(paper, places, plan),
        _spread(structure, places, plan, -1),
        _spread(states, places, plan),
        Dropout(inputs, _mask(plan.dropout, (plan.columns, plan.width), rng)),
    )


@jax.jit
def _forward(weights: Weights, inputs: _Inputs) -> Any:
    """The vectors, the terms and the loss on structure; then the function that takes their slopes back."""

    def results(weights: Weights) -> tuple[Any, ...]:
        hints = inputs.states @ weights["hints"] if "hints" in weights else None
        hidden, outputs = run_network(weights, jnp.asarray(inputs.laid), hints, inputs.dropout)
        guesses = jnp.split(layer(weights, "structure", hidden), [_STRUCTURE_STATES], axis=1)
        secondary, three_di = (
            optax.softmax_cross_entropy(guess, jax.nn.one_hot(known, guess.shape[1]))
            for guess, known in zip(guesses, inputs.structure.T, strict=True)
        )
        return *assembled(inputs.paper, outputs, ScoringSettings()), (secondary + three_di / 2).mean()

    return jax.vjp(results, weights)


def train(corpus: Corpus, encoder: Encoder, plan: Plan, checkpoint: Path) -> dict[str, np.ndarray]:
    """From the encoder's weights, if it has any. It goes on from the checkpoint, if that is of the same plan."""
    first = dict(encoder.weights or _first_weights(plan, encoder))
    if components := corpus.families[0].states.shape[1]:
        first.setdefault("hints", np.zeros((components, plan.width + OUTPUTS), np.float32))
    optimiser, batches, losses, start = _optimiser(plan, first), Batches(corpus, plan), [], time.process_time()
    saved = pickle.loads(checkpoint.read_bytes()) if checkpoint.exists() else {}
    state = saved.get(repr(plan)) or Progress(0, first, first, optimiser.init(first), 0)

    @jax.jit
    def advanced(state: Progress, backward: Any, slopes: tuple[Any, ...]) -> Progress:
        changes, moments = optimiser.update(backward(slopes)[0], state.optimiser, state.weights)
        weights = optax.apply_updates(state.weights, changes)
        average = optax.incremental_update(weights, state.average, jnp.minimum(12 / (state.step + 1), 1))
        return Progress(state.step + 1, weights, average, moments, state.skipped)

    for step in range(int(state.step), plan.steps):
        rng = np.random.default_rng([plan.seed, step])
        batch = batches.draw(rng)
        places, inputs = _inputs_of(batch, encoder, plan, rng)
        (vectors, terms, guessing), backward = _forward(state.weights, inputs)
        offsets = offsets_of([len(x.counts) for x in batch.examples])
        slopes = slopes_of(Encoded(np.asarray(vectors)[places], np.asarray(terms)[places], offsets), batch, rng)
        if np.isfinite(slopes.vectors).all() and np.isfinite(slopes.terms).all():
            by_place = (_spread(each, places, plan) for each in (slopes.vectors, slopes.terms))
            state = advanced(state, backward, (*by_place, np.float32(plan.structure)))
            losses.append((slopes.loss, float(guessing)))
        else:
            state = state._replace(step=state.step + 1, skipped=state.skipped + 1)
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            keep(checkpoint, {repr(plan): jax.device_get(state)})
            means, seconds = np.mean(losses[-_CHECKPOINT_STEPS:], 0).round(3), time.process_time() - start
            print(
                f"{checkpoint.stem}: step {step + 1}, {seconds:.0f} s, losses {means}, {state.skipped} skipped",
                flush=True,
            )
    return {name: np.asarray(values) for name, values in state.average.items()}
