"""Gradient ascent on the marginal likelihood: one run of an optax optimiser."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from hbscore.errors import InputError
from hbscore.fitting.batches import Batches, Call
from hbscore.fitting.likelihood import constrained, mean_log_likelihood, unconstrained
from hbscore.hardware import serial_jit
from hbscore.model.basis import CountBasis
from hbscore.model.mixture import Mixture, Parameters
from hbscore.settings.fitting import FitSettings


def _optimizer(settings: FitSettings, steps: Any, scale: Any) -> optax.GradientTransformationExtraArgs:
    if not isinstance(settings.optimizer, str):
        return optax.with_extra_args_support(settings.optimizer)
    shapes = {"cosine": lambda t: (1 + jnp.cos(jnp.pi * t)) / 2, "linear": lambda t: 1 - t, "constant": lambda t: 1.0}

    def schedule(step: Any) -> Any:
        if callable(settings.schedule):
            return scale * settings.schedule(step)
        return scale * settings.learning_rate * shapes[settings.schedule](step / steps)

    try:
        # L-BFGS finds its own step sizes.
        made = (
            optax.lbfgs()
            if settings.optimizer == "lbfgs"
            else getattr(optax, settings.optimizer)(learning_rate=schedule)
        )
        return optax.with_extra_args_support(made)
    except (AttributeError, TypeError):
        cause = f"optimizer {settings.optimizer!r} is not one of optax's, such as adam, adamw, nadam, sgd or lbfgs"
        raise InputError(cause) from None


Stage = Callable[[Mixture, np.random.Generator, int, int, float], Mixture]


def stage_runner(counts: np.ndarray, slots: int, settings: FitSettings) -> Stage:
    """`run(mixture, rng, steps, multiple of the batch size, learning-rate scale)`: one fresh run of the optimiser."""
    batches = Batches(counts, settings.batch_size, settings.seed)

    @serial_jit
    def advance(carry: Any, call: Call, used: Array, basis: CountBasis, steps: Array, scale: Array) -> Any:
        optimizer = _optimizer(settings, steps, scale)

        def step(i: Array, carry: Any) -> Any:
            def loss(parameters: Parameters) -> Array:
                return -mean_log_likelihood(parameters, used, call.batches._replace(picks=call.batches.picks[i]), basis)

            parameters, state = carry
            value, gradient = jax.value_and_grad(loss)(parameters)
            updates, state = optimizer.update(gradient, state, parameters, value=value, grad=gradient, value_fn=loss)
            return optax.apply_updates(parameters, updates), state

        return jax.lax.fori_loop(0, call.steps, step, carry)

    start = jax.jit(lambda parameters: (parameters, _optimizer(settings, 1, 1.0).init(parameters)))
    finish = jax.jit(constrained)

    def run(mixture: Mixture, rng: np.random.Generator, steps: int, batch_scale: int, scale: float) -> Mixture:
        size = len(mixture.weights)
        used, carry = np.arange(slots) < size, start(unconstrained(mixture, slots))
        for call in batches.calls(rng, steps, batch_scale):
            carry = advance(jax.block_until_ready(carry), call, used, batches.basis, *np.array([steps, scale], "f"))
        log_weights, alphas = (np.asarray(part, np.float64)[:size] for part in finish(carry[0], used))
        weights = np.exp(np.maximum(log_weights, -30))
        return Mixture(weights / weights.sum(), alphas)

    return run
