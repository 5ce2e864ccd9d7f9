"""Train the network on crops of homologous and of structurally aligned pairs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from learning.examples import Examples
from learning.objective import Crops, alignment_loss, detection_loss, encode

from hbscore.profiles.profile import Profile
from hbscore.search.embedding import embed, posterior_log_odds
from hbscore.search.network import HIDDEN, SHAPES, Weights, network_inputs
from hbscore.search.scoring import Scoring, centred, damped, sharpened

# (columns, pairs). Without the long crops, long families come to match each other by chance.
_CROPS = ((96, 24), (96, 24), (96, 24), (256, 12))
_STRUCTURAL_CROP = (160, 6)
_EASY_LOG10_EVALUE = -15


class Recipe(NamedTuple):
    """Longer training and larger networks did worse on unseen superfamilies."""

    steps: int = 1000
    learning_rate: float = 0.015
    weight_decay: float = 0.3
    dropout: float = 0.1
    alignment_weight: float = 4.0
    deep_share: float = 0.5
    seed: int = 0


def _features(profiles: list[Profile], scoring: Scoring) -> list[tuple[np.ndarray, np.ndarray]]:
    counts, ends = np.concatenate([p.counts for p in profiles]), np.cumsum([len(p) for p in profiles])[:-1]
    counts = sharpened(counts, scoring.settings.sharpening)
    vectors = np.split(embed(damped(counts, scoring.settings.count_exponent), scoring.embedding).vectors, ends)
    log_odds = np.split(posterior_log_odds(counts, scoring.embedding), ends)
    return [
        (centred(v, scoring), network_inputs(p.counts, odds, p.gaps))
        for p, v, odds in zip(profiles, vectors, log_odds, strict=True)
    ]


def _crop(pairs: list[Any], size: int, rng: np.random.Generator) -> tuple[Crops, np.ndarray]:
    """Crops around a match of each (first side, second side, matched cells), and the matches that fall inside."""
    crops = Crops(
        *(np.zeros((2, len(pairs), size, *shape), np.float32) for shape in (*(x.shape[1:] for x in pairs[0][0]), ()))
    )
    matches = np.zeros((len(pairs), size, size), np.float32)
    for number, (*sides, cells) in enumerate(pairs):
        centre = cells[int(rng.beta(3, 3) * len(cells))]
        starts = np.clip(centre - size // 2, 0, [max(len(vectors) - size, 0) for vectors, _ in sides])
        for side, ((vectors, inputs), start) in enumerate(zip(sides, starts, strict=True)):
            for whole, values in zip(crops, (vectors, inputs, np.ones(len(vectors))), strict=True):
                whole[side, number, : len(values) - start] = values[start : start + size]
        inside = cells - starts
        matches[number, *inside[((inside >= 0) & (inside < size)).all(1)].T] = 1
    return crops, matches


def _initial(rng: np.random.Generator) -> dict[str, np.ndarray]:
    weights = {name: rng.normal(size=shape) / np.sqrt(shape[0]) for name, shape in SHAPES.items()}
    weights["heads"] *= 0.3
    weights |= {f"{name}_bias": np.zeros(shape[1]) for name, shape in SHAPES.items()}
    # The bias starts out giving back most of the shift, which is there for a search without the network.
    weights["heads_bias"][4] = 0.4
    weights |= {"log_gap_factors": np.zeros(3), "decoding": np.zeros(2), "log_slope": np.zeros(())}
    return {name: value.astype(np.float32) for name, value in weights.items()}


def train(examples: Examples, held_out: int | None, scoring: Scoring, recipe: Recipe) -> Weights:
    """Learn from every fold but `held_out`."""
    rng = np.random.default_rng(recipe.seed)
    views = [_features(view, scoring) for view in examples.views]
    homologs = [pair for pair in examples.homologs if examples.folds[pair[0]] != held_out]
    members = np.array([pair[:2] for pair in homologs])
    # Coverage is a mean over queries, so a pair counts for less in a large superfamily.
    importance = (1 / np.bincount(members.ravel())[members]).sum(1) ** 0.75
    hard = np.where([pair[3] > _EASY_LOG10_EVALUE for pair in homologs], 1, 0.1)
    kept = [pair for pair, fold in zip(examples.structural, examples.structural_folds, strict=True) if fold != held_out]
    sides = [_features([pair[side] for pair in kept], scoring) for side in (0, 1)]
    structural = [(a, b, pair[2]) for a, b, pair in zip(*sides, kept, strict=True)]

    def batch(step: int) -> tuple[Any, ...]:
        (size, count), deep = _CROPS[step % len(_CROPS)], rng.random() < recipe.deep_share
        chances = importance * hard**deep
        drawn = rng.choice(len(homologs), count, replace=False, p=chances / chances.sum())
        depths = rng.integers(len(views), size=(count, 2)) * (rng.random((count, 2)) < (0.2 if deep else 1))
        pairs = [
            (*(views[d][f] for d, f in zip(ds, members[k], strict=True)), homologs[k][2])
            for k, ds in zip(drawn, depths, strict=True)
        ]
        unrelated = examples.unrelated[np.ix_(*members[drawn].T)]
        aligned = [structural[k] for k in rng.choice(len(structural), _STRUCTURAL_CROP[1])]
        dropout = (rng.random((2, 2, 1, 1, HIDDEN)) > recipe.dropout) / np.float32(1 - recipe.dropout)
        return _crop(pairs, size, rng)[0], unrelated, *_crop(aligned, _STRUCTURAL_CROP[0], rng), dropout

    def loss(
        weights: Weights, key: Any, crops: Crops, unrelated: Any, aligned: Crops, matches: Any, dropout: Any
    ) -> Any:
        detection = detection_loss(
            *encode(weights, crops, dropout[0], scoring), unrelated, jnp.exp(weights["log_slope"]), key
        )
        alignment = alignment_loss(*encode(weights, aligned, dropout[1], scoring), matches, weights["decoding"])
        return detection + recipe.alignment_weight * alignment

    schedule = optax.warmup_cosine_decay_schedule(0, recipe.learning_rate, 30, recipe.steps, recipe.learning_rate / 5)
    decayed = optax.adamw(
        schedule, weight_decay=recipe.weight_decay, mask=lambda tree: {name: name in SHAPES for name in tree}
    )
    optimizer = optax.apply_if_finite(optax.chain(optax.clip_by_global_norm(3.0), decayed), 10)

    @jax.jit
    def update(weights: Any, average: Any, state: Any, step: int, *data: Any) -> Any:
        updates, state = optimizer.update(jax.grad(loss)(weights, jax.random.key(step), *data), state, weights)
        weights = optax.apply_updates(weights, updates)
        return weights, optax.incremental_update(weights, average, 5 / recipe.steps), state

    weights = average = _initial(rng)
    state = optimizer.init(weights)
    for step in range(recipe.steps):
        weights, average, state = update(weights, average, state, step, *batch(step))
    return {name: np.asarray(value) for name, value in average.items() if name != "log_slope"}
