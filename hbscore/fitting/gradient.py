"""Gradient ascent on the marginal likelihood: one run of an optax optimiser."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from hbscore.errors import InputError
from hbscore.fitting.batches import Batches, StepGroup
from hbscore.fitting.likelihood import constrained, mean_log_likelihood, unconstrained
from hbscore.fitting.optimizers import descend, make_optimizer
from hbscore.model.basis import CountBasis
from hbscore.model.mixture import Mixture, Parameters
from hbscore.runtime.hardware import serial_jit
from hbscore.settings.fitting import FitSettings

Stage = Callable[[Mixture, np.random.Generator, int, int, float], Mixture]


def stage_runner(counts: np.ndarray, slots: int, settings: FitSettings) -> Stage:
    """Compile the function that improves a mixture of up to `slots` components on these counts.

    It is called as `run(mixture, rng, steps, batch_scale, scale)`, and starts a fresh optimiser each time. The two
    scales multiply the batch size and the learning rate.
    """
    batches = Batches(counts, settings.batch_size, int(settings.seed))

    @serial_jit
    def advance(carry: Any, call: StepGroup, used: Array, basis: CountBasis, steps: Array, scale: Array) -> Any:
        """Take one group of steps. `carry` holds the parameters and the optimiser's state."""
        optimizer = make_optimizer(settings, steps, scale)

        def step(i: Array, carry: Any) -> Any:
            def loss(parameters: Parameters) -> Array:
                return -mean_log_likelihood(parameters, used, call.batches._replace(picks=call.batches.picks[i]), basis)

            return descend(optimizer, loss, carry)

        return jax.lax.fori_loop(0, call.steps, step, carry)

    start = jax.jit(lambda parameters: (parameters, make_optimizer(settings, 1, 1.0).init(parameters)))
    finish = jax.jit(constrained)

    def run(mixture: Mixture, rng: np.random.Generator, steps: int, batch_scale: int, scale: float) -> Mixture:
        size = len(mixture.weights)
        used, carry = np.arange(slots) < size, start(unconstrained(mixture, slots))
        for call in batches.calls(rng, steps, batch_scale):
            carry = advance(jax.block_until_ready(carry), call, used, batches.basis, *np.array([steps, scale], "f"))
        log_weights, alphas = (np.asarray(part, np.float64)[:size] for part in finish(carry[0], used))
        if np.isnan(log_weights).any() or not np.isfinite(alphas).all():
            raise InputError("the optimiser diverged; lower its learning rate")
        weights = np.exp(np.maximum(log_weights, -30))
        return Mixture(weights / weights.sum(), alphas)

    return run
