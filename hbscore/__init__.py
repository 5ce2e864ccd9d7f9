"""Profile comparison and prior fitting under the Dirichlet mixture model of Crooks and Brenner.

The names in `__all__` and the module `hbscore.plot` are the public interface. They load on first use, so that importing
hbscore does not import JAX.

These functions trace, under `jax.jit`, `jax.vmap` and `jax.grad`: `column_scores`, `forward_score`, `pair_score`,
`log_likelihood`, `component_posterior`, `posterior_mean`, and the methods of `Mixture`. The others read files or run
compiled kernels, and do not.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
# `plot` needs an extra, which `from hbscore import *` must not ask for.
__all__ = [name for name in _names if name != "plot"]
