"""Train the network. A further term of the loss predicts secondary structure and 3Di letters, which no search needs."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from learning.batches import COLUMNS, Batches
from learning.corpus import Corpus, block_of
from learning.objective import slopes_of

from hbscore.encoding.block import Encoded
from hbscore.encoding.embedding import embed
from hbscore.encoding.encoder import Encoder, assembled, centred, scored_counts
from hbscore.encoding.network import DILATIONS, INPUTS, OUTPUTS, Weights, hidden_states, laid_out, layer
from hbscore.evolution.matrix import pair_frequencies
from hbscore.settings.search import ScoringSettings

_STRUCTURE_STATES, _CHECKPOINT_STEPS = 4, 200


class Plan(NamedTuple):
    steps: int = 1400
    width: int = 80
    rate: float = 6e-3
    decay: float = 0.3
    structure: float = 8.0
    """The weight of the loss on structure."""
    dropout: float = 0.15
    seed: int = 0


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
        name: "hidden" if name.startswith(("window", "column")) and w.ndim == 2 else "other"
        for name, w in weights.items()
    }
    rules = {
        "hidden": optax.contrib.muon(lambda step: 2 * rate(step), weight_decay=plan.decay),
        "other": optax.adam(lambda step: rate(step) / 2),
        "fixed": optax.set_to_zero(),
    }
    return optax.chain(optax.clip_by_global_norm(2), optax.multi_transform(rules, kinds | {"replacements": "fixed"}))


@jax.jit
def _forward(weights: Weights, laid: Any, paper: Any, structure: Any, dropout: Any) -> Any:
    """The vectors, the terms and the loss on structure; then the function that takes their slopes back."""

    def outputs(weights: Weights) -> tuple[Any, ...]:
        hidden = hidden_states(weights, laid, dropout)
        guesses = jnp.split(layer(weights, "structure", hidden), [_STRUCTURE_STATES], axis=1)
        losses = [
            optax.softmax_cross_entropy(guess, jax.nn.one_hot(known, guess.shape[1]))
            for guess, known in zip(guesses, structure.T, strict=True)
        ]
        return *assembled(paper, layer(weights, "outputs", hidden), ScoringSettings()), (
            losses[0] + losses[1] / 2
        ).mean()

    return jax.vjp(outputs, weights)


def train(
    corpus: Corpus, encoder: Encoder, plan: Plan, checkpoint: Path, watch: Callable[[Weights], object] | None = None
) -> Weights:
    """Goes on from the checkpoint, if it is of the same plan. `watch` describes the weights at each checkpoint."""
    first = _first_weights(plan, encoder)
    optimiser, batches, losses, start = _optimiser(plan, first), Batches(corpus), [], time.process_time()
    saved = pickle.loads(checkpoint.read_bytes()) if checkpoint.exists() else {}
    state = saved.get(plan) or Progress(0, first, first, optimiser.init(first), 0)

    @jax.jit
    def advanced(state: Progress, backward: Any, slopes: tuple[Any, ...]) -> Progress:
        changes, moments = optimiser.update(backward(slopes)[0], state.optimiser, state.weights)
        weights = optax.apply_updates(state.weights, changes)
        average = optax.incremental_update(weights, state.average, jnp.minimum(12 / (state.step + 1), 1))
        return Progress(state.step + 1, weights, average, moments, state.skipped)

    for step in range(int(state.step), plan.steps):
        rng = np.random.default_rng([plan.seed, step])
        batch = batches.draw(rng)
        block = block_of(batch.examples)
        places, laid = laid_out(block)

        def spread(values: np.ndarray, blank: int = 0, places: np.ndarray = places) -> np.ndarray:
            padded = np.full((COLUMNS, values.shape[1]), blank, values.dtype)
            padded[places] = values
            return padded

        paper = centred(embed(scored_counts(block.counts, encoder.settings), encoder.embedding), block, encoder)
        structure = np.concatenate([x.structure for x in batch.examples])
        dropout = (rng.random((COLUMNS, plan.width), np.float32) > plan.dropout) / np.float32(1 - plan.dropout)
        (vectors, terms, guessing), backward = _forward(
            state.weights, spread(laid[places]), spread(paper), spread(structure, -1), dropout
        )
        slopes = slopes_of(Encoded(np.asarray(vectors)[places], np.asarray(terms)[places], block.offsets), batch, rng)
        if np.isfinite(slopes.vectors).all() and np.isfinite(slopes.terms).all():
            state = advanced(
                state, backward, (spread(slopes.vectors), spread(slopes.terms), np.float32(plan.structure))
            )
            losses.append((slopes.loss, float(guessing)))
        else:
            state = state._replace(step=state.step + 1, skipped=state.skipped + 1)
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == plan.steps:
            checkpoint.with_suffix(".part").write_bytes(pickle.dumps({plan: jax.device_get(state)}))
            checkpoint.with_suffix(".part").replace(checkpoint)
            means, seconds = np.mean(losses[-_CHECKPOINT_STEPS:], 0).round(3), time.process_time() - start
            report = f"step {step + 1}, {seconds:.0f} s: losses {means}, {state.skipped} skipped"
            print(checkpoint.stem, report, watch(state.average) if watch else "", flush=True)
    return {name: np.asarray(values) for name, values in state.average.items() if not name.startswith("structure")}
