"""Let functions that are written for NumPy run under `jax.jit`, so that a device needs no second copy of a formula."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


def traced(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: _Traced(leaf) if isinstance(leaf, jax.Array) else leaf, tree)


def untraced(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.array if isinstance(leaf, _Traced) else leaf, tree)


def _in_jax(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **keywords: traced(function(*untraced(arguments), **untraced(keywords)))


class _Traced(NDArrayOperatorsMixin):
    """NumPy hands any call with one of these to its hooks, which call the function of the same name in JAX."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **keywords: Any) -> Any:
        """An operator such as += gives a new array, since JAX's cannot change."""
        return _in_jax(getattr(getattr(jnp, ufunc.__name__), method))(*inputs, **keywords)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return _in_jax(getattr(jnp, function.__name__))(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self.array, name)
        return _in_jax(found) if callable(found) else traced(found)

    def __getitem__(self, place: Any) -> Any:
        return _Traced(self.array[untraced(place)])

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Any:
        return map(_Traced, self.array)
