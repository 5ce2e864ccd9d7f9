"""The optax optimiser that the settings describe: how it is made, checked, and recognised when a fit is resumed."""

import inspect
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from hbscore.errors import InputError
from hbscore.io.fingerprint import digest
from hbscore.model.mixture import Parameters
from hbscore.settings.fitting import LEARNING_RATE, MOST_STEPS, OPTIMIZER, SCHEDULE, FitSettings

_SHAPES = {"cosine": lambda t: (1 + jnp.cos(jnp.pi * t)) / 2, "linear": lambda t: 1 - t, "constant": lambda t: 1.0}
# These take a number and no schedule, so the schedule scales their updates.
_FIXED_RATE = ("optimistic_adam", "polyak_sgd", "rprop", "sm3")


def _named(name: str) -> Callable[..., optax.GradientTransformation]:
    """Find the optimiser of this name: a function of optax's whose first argument is a learning rate."""
    found = getattr(optax, name, None)
    arguments = list(inspect.signature(found).parameters) if isinstance(found, FunctionType | partial) else []
    if found and arguments and arguments[0].endswith("learning_rate") and not name.startswith(("_", "scale_by")):
        return found
    if found is not None:
        cause = f"optax.{name} is not a whole optimiser"
    elif hasattr(optax.contrib, name):
        cause = f"{name} is in optax.contrib, which is not looked up by name"
    else:
        cause = f"optax has nothing named {name!r}"
    advice = "name one such as adam, adamw, nadam, sgd or lbfgs, or in Python pass any optax transformation"
    raise InputError(f"optimizer: {cause}; {advice}")


def make_optimizer(settings: FitSettings, steps: Any, scale: Any) -> optax.GradientTransformationExtraArgs:
    """Make the optimiser for a stage of `steps` steps. `scale` multiplies the learning rate, if hbscore sets it."""
    rate = settings.learning_rate or LEARNING_RATE

    def schedule(step: Any) -> Any:
        if callable(settings.schedule):
            return scale * settings.schedule(step)
        return scale * rate * _SHAPES[settings.schedule or SCHEDULE](step / steps)

    if not isinstance(settings.optimizer, str):
        made = settings.optimizer
    elif settings.optimizer == "lbfgs":
        made = optax.lbfgs()
    elif settings.optimizer in _FIXED_RATE:
        made = optax.chain(_named(settings.optimizer)(rate), optax.scale_by_schedule(lambda i: schedule(i) / rate))
    else:
        made = _named(settings.optimizer)(schedule)
    return optax.with_extra_args_support(made)


def descend(optimizer: optax.GradientTransformationExtraArgs, loss: Callable[[Any], Array], carry: Any) -> Any:
    """Take one step. `carry` and the result are the parameters and the optimiser's state."""
    parameters, state = carry
    value, gradient = jax.value_and_grad(loss)(parameters)
    updates, state = optimizer.update(gradient, state, parameters, value=value, grad=gradient, value_fn=loss)
    return optax.apply_updates(parameters, updates), state


def _probe(settings: FitSettings) -> Array:
    """Summarise the optimiser's steps on a fixed problem, whose gradients span six orders of magnitude."""
    steps, rng = settings.steps or MOST_STEPS, np.random.default_rng(0)
    start = Parameters(*(jnp.asarray(rng.normal(size=shape), "f") for shape in [[4], [4, 20], [4]]))
    optimizer = make_optimizer(settings, steps, 1.0)

    def step(carry: Any, i: Array) -> Any:
        def loss(parameters: Parameters) -> Array:
            gaps = [part - jnp.cos(i / 50) * first for part, first in zip(parameters, start, strict=True)]
            return 10.0 ** (2 - i % 7) * sum(jnp.sqrt(1 + (gap + 1) ** 2).sum() for gap in gaps)

        after = descend(optimizer, loss, carry)
        moves = [new - old for new, old in zip(after[0], carry[0], strict=True)]
        return after, jnp.array([[move.mean(), jnp.abs(move).mean(), jnp.sqrt(jnp.abs(move)).mean()] for move in moves])

    return jax.lax.scan(step, (start, optimizer.init(start)), jnp.arange(steps, dtype="f"))[1].mean(0)


def optimizer_identity(settings: FitSettings) -> dict[str, Any]:
    """Return the optimiser, learning rate and schedule as they will be used, or raise InputError if they cannot be.

    What plays no part is None. An object is known by its behaviour, as it has no name that would outlast the process.
    """
    name: Any = settings.optimizer
    is_named, is_scheduled = isinstance(name, str), callable(settings.schedule)
    if not is_named and not (hasattr(name, "init") and hasattr(name, "update")):
        raise InputError("optimizer must be a name such as 'adam', or a transformation such as optax.adam(0.05)")
    identity = {
        "optimizer": name,
        "learning_rate": settings.learning_rate or LEARNING_RATE,
        "schedule": settings.schedule or SCHEDULE,
    }
    if not is_named or name == "lbfgs":
        unused = ["learning_rate", "schedule"]
        reason = "lbfgs finds its own step sizes" if is_named else "an optax transformation sets its own step sizes"
    else:
        unused = ["learning_rate"] if is_scheduled else []
        reason = "a schedule that is a function gives the learning rate itself"
    if given := [key for key in unused if getattr(settings, key) is not None]:
        raise InputError(f"{' and '.join(given)} would not be used, because {reason}")
    try:
        if is_scheduled or not is_named:
            # Rounded, so that another machine's arithmetic gives the same fingerprint.
            summary = [float(f"{x:.4e}") for x in np.ravel(jax.jit(lambda: _probe(settings))())]
            identity["schedule" if is_named else "optimizer"] = f"custom {digest(np.array(summary))}"
        elif name != OPTIMIZER:
            jax.eval_shape(lambda: _probe(settings))
    except InputError:
        raise
    except Exception as error:  # The user's own code runs here, and may raise anything.
        culprit = "the schedule" if is_scheduled else f"optimizer {name!r}" if is_named else "the optimizer"
        cause = str(error).partition("\n")[0]
        raise InputError(f"{culprit} failed in a compiled trial run: {type(error).__name__}: {cause}") from error
    return identity | dict.fromkeys(unused)
