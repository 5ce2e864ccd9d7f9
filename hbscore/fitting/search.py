"""The course of one fit: a generous start, rounds of split-and-merge, then refinement until it converges."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.fitting.batches import REFINING_SCALE
from hbscore.fitting.evaluate import bits_per_residue
from hbscore.fitting.gradient import stage_runner
from hbscore.fitting.moves import merge, split, spread_start
from hbscore.model.mixture import Mixture
from hbscore.settings.fitting import FitSettings

_MONITORED_COLUMNS = 2**17


class CurvePoint(NamedTuple):
    """The best mixture so far, after a stage. Figures are bits per residue by the exact formula."""

    step: int
    stage: str
    training: float
    validation: float


class State(NamedTuple):
    """All that a checkpoint needs: each stage draws from a generator of its own and starts a fresh optimiser."""

    mixture: Mixture
    curve: list[CurvePoint]
    converged: bool


def round_count(settings: FitSettings) -> int:
    return settings.rounds if settings.rounds is not None else 0 if settings.init is not None else 8


def _sample(counts: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return counts if len(counts) <= size else counts[np.sort(rng.choice(len(counts), size, replace=False))]


def search(
    training: np.ndarray, validation: np.ndarray | None, size: int, state: State | None, settings: FitSettings
) -> Iterator[State]:
    """The state after each stage, going on from `state`."""
    spare, rounds = max(3, size // 3), round_count(settings)
    steps = settings.steps or 25 * int(np.clip(np.sqrt(len(training)) / 25, 4, 40))
    run = stage_runner(training, size + spare, settings)
    rng = np.random.default_rng(settings.seed)
    monitored = _sample(training, _MONITORED_COLUMNS, rng)
    held = None if validation is None else _sample(validation, _MONITORED_COLUMNS, rng)

    def scored(mixture: Mixture, stage: str, step: int) -> CurvePoint:
        if not np.isfinite(mixture.alphas).all() or not np.isfinite(mixture.weights).all():
            raise InputError("the optimiser diverged; lower its learning rate")
        unseen = np.nan if held is None else bits_per_residue(held, mixture)
        return CurvePoint(step, stage, bits_per_residue(monitored, mixture), unseen)

    def regroup(mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Train with the spare components, merge them away, and settle."""
        roomy = run(mixture, rng, steps, 1, 1.0)
        scored_on = _sample(training, max(4096, 20 * size), rng)
        return run(merge(roomy, scored_on, size), rng, steps, 1, 0.7)

    if state is None:
        state = State(
            regroup(spread_start(_sample(training, 8192 + 20 * size, rng), size + spare, rng), rng), [], False
        )
    if not state.curve:
        state = state._replace(curve=[scored(state.mixture, "start", 2 * steps * (settings.init is None))])
        yield state
    while not state.converged and (stage := len(state.curve)) <= rounds + settings.max_refinements:
        rng, last = np.random.default_rng([settings.seed, stage]), state.curve[-1]
        if stage <= rounds:
            candidate = regroup(split(state.mixture, _sample(training, 4096, rng), spare, rng), rng)
            point = scored(candidate, "split-and-merge", last.step + 2 * steps)
        else:
            candidate = run(state.mixture, rng, steps, REFINING_SCALE, 0.5 ** (stage - rounds))
            point = scored(candidate, "refine", last.step + steps)
        gain = last.training - point.training
        if gain <= 0:
            candidate, point = state.mixture, last._replace(step=point.step, stage=point.stage)
        state = State(candidate, [*state.curve, point], stage > rounds and abs(gain) < settings.tolerance)
        yield state
