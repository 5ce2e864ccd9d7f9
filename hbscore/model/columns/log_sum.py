"""The sum over a mixture's components, for terms of any size."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class LogSum(NamedTuple):
    """A running sum, held as exp(top) * scaled. A further term costs one exponential and no logarithm."""

    top: Array
    scaled: Array

    @staticmethod
    def empty(zeros: Array) -> "LogSum":
        return LogSum(zeros - jnp.inf, zeros)

    def plus(self, exponent: Array) -> "LogSum":
        ratio = jnp.exp(-jnp.abs(exponent - self.top))
        scaled = jnp.where(exponent > self.top, self.scaled * ratio + 1, self.scaled + ratio)
        return LogSum(jnp.maximum(self.top, exponent), scaled)

    def bits(self) -> Array:
        return ((self.top + jnp.log(self.scaled)) / jnp.log(2)).astype(jnp.float32)
