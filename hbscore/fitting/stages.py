"""The course of one fit: a start with spare components, rounds of split-and-merge, then refinement to convergence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbscore.fitting.batches import REFINING_SCALE
from hbscore.fitting.evaluate import bits_per_residue
from hbscore.fitting.gradient import Stage, stage_runner
from hbscore.fitting.moves import merge, split, spread_start
from hbscore.model.mixture import Mixture
from hbscore.settings.fitting import MOST_STEPS, OPTIMIZER, FitSettings

_MONITORED_COLUMNS = 2**17
# A fit has not converged if the default optimiser gains this many tolerances from it, and this many bits a residue.
_SHORT_TOLERANCES, _SHORT_BITS = 10, 1e-4


class CurvePoint(NamedTuple):
    """The best mixture so far, after a stage. Figures are bits per residue by the exact formula."""

    step: int
    stage: str
    training: float
    validation: float


class FitState(NamedTuple):
    """A fit between two stages.

    It is all that a checkpoint needs, since each stage draws from a generator of its own and starts a fresh optimiser.
    """

    mixture: Mixture
    curve: list[CurvePoint]
    converged: bool
    stalled: bool = False
    """Whether the fit ended because its optimiser does not descend, or stopped short of the optimum."""


def round_count(settings: FitSettings) -> int:
    """Return the rounds of split-and-merge. By default there are 8, or none from a given starting mixture."""
    if settings.rounds is not None:
        return settings.rounds
    return 8 if settings.init is None else 0


def _sample(counts: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return counts if len(counts) <= size else counts[np.sort(rng.choice(len(counts), size, replace=False))]


def _default_steps(training: np.ndarray) -> int:
    return 25 * int(np.clip(np.sqrt(len(training)) / 25, 4, MOST_STEPS // 25))


def _has_stalled(
    state: FitState, run: Stage, training: np.ndarray, monitored: np.ndarray, slots: int, settings: FitSettings
) -> bool:
    """Tell whether the optimiser is at fault. One that stands still gains as little as one at the optimum.

    It must improve a mixture that was spoiled on purpose, and if it seems to have converged, the default optimiser
    must find little more to gain.
    """
    usual = replace(settings, optimizer=OPTIMIZER, learning_rate=None, schedule=None)
    if settings == usual and settings.steps is None:
        return False
    rng = np.random.default_rng(int(settings.seed))
    reached, steps = state.curve[-1].training, _default_steps(training)
    spoiled = state.mixture._replace(alphas=state.mixture.alphas / 2)
    before = bits_per_residue(monitored, spoiled)
    after = bits_per_residue(monitored, run(spoiled, rng, settings.steps or steps, REFINING_SCALE, 0.5))
    if not before - after > 0.01 * abs(before - reached) + 1e-7:
        return True
    if not state.converged:
        return False
    run_usual = run if settings == usual else stage_runner(training, slots, usual)
    gain = reached - bits_per_residue(monitored, run_usual(state.mixture, rng, steps, REFINING_SCALE, 0.25))
    return gain > max(_SHORT_TOLERANCES * settings.tolerance, _SHORT_BITS)


def run_stages(
    training: np.ndarray, validation: np.ndarray | None, size: int, state: FitState | None, settings: FitSettings
) -> Iterator[FitState]:
    """Fit `size` components, going on from `state` if there is one, and yield the state after each stage.

    The settings must have a single seed.
    """
    spare, rounds = max(3, size // 3), round_count(settings)
    steps, seed = settings.steps or _default_steps(training), int(settings.seed)
    run = stage_runner(training, size + spare, settings)
    rng = np.random.default_rng(seed)
    monitored = _sample(training, _MONITORED_COLUMNS, rng)
    held = None if validation is None else _sample(validation, _MONITORED_COLUMNS, rng)

    def scored(mixture: Mixture, stage: str, step: int) -> CurvePoint:
        unseen = np.nan if held is None else bits_per_residue(held, mixture)
        return CurvePoint(step, stage, bits_per_residue(monitored, mixture), unseen)

    def regroup(mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Train with the spare components, merge them away, and settle."""
        enlarged = run(mixture, rng, steps, 1, 1.0)
        scored_on = _sample(training, max(4096, 20 * size), rng)
        return run(merge(enlarged, scored_on, size), rng, steps, 1, 0.7)

    if state is None:
        start = spread_start(_sample(training, 8192 + 20 * size, rng), size + spare, rng)
        state = FitState(regroup(start, rng), [], converged=False)
    if not state.curve:
        state = state._replace(curve=[scored(state.mixture, "start", 2 * steps * (settings.init is None))])
        yield state
    last_stage = rounds + settings.max_refinements
    while not state.converged and not state.stalled and (stage := len(state.curve)) <= last_stage:
        rng, last = np.random.default_rng([seed, stage]), state.curve[-1]
        if stage <= rounds:
            candidate = regroup(split(state.mixture, _sample(training, 4096, rng), spare, rng), rng)
            point = scored(candidate, "split-and-merge", last.step + 2 * steps)
        else:
            candidate = run(state.mixture, rng, steps, REFINING_SCALE, 0.5 ** (stage - rounds))
            point = scored(candidate, "refine", last.step + steps)
        gain = last.training - point.training
        if gain <= 0:
            candidate, point = state.mixture, last._replace(step=point.step, stage=point.stage)
        state = FitState(candidate, [*state.curve, point], stage > rounds and abs(gain) < settings.tolerance)
        has_ended = state.converged or stage == last_stage
        if has_ended and _has_stalled(state, run, training, monitored, size + spare, settings):
            state = state._replace(converged=False, stalled=True)
        yield state
