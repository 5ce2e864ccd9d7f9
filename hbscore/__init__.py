"""Profile comparison and prior fitting under the Crooks-Brenner Dirichlet mixture model.

The names in `__all__` and the module `hbscore.plot` are the public interface. They load on first use,
so that importing hbscore does not import JAX.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "HbscoreWarning": "errors",
    "Mixture": "model.mixture",
    "load_mixture": "files.mixtures",
    "pair_score": "model.direct",
    "log_likelihood": "model.direct",
    "component_posterior": "model.direct",
    "posterior_mean": "model.direct",
    "save_mixture": "files.mixtures",
    "column_scores": "columns.scorer",
    "forward_score": "model.forward",
    "inspect": "verbs.inspect",
    "embed": "verbs.inspect",
    "Profile": "profiles.profile",
    "Library": "profiles.library",
    "build": "verbs.build",
    "info": "verbs.info",
    "index": "verbs.index",
    "score": "verbs.score",
    "Scores": "results.score_reader",
    "compare": "verbs.search",
    "align": "verbs.search",
    "merge": "verbs.merge",
    "combine": "verbs.combine",
    "Hit": "results.hit",
    "Hits": "results.hits",
    "cluster": "verbs.cluster",
    "Clusters": "clusters.result",
    "report": "verbs.report",
    "fit": "verbs.fit",
    "Fit": "fitting.fit",
    "evaluate": "verbs.evaluate",
    "matrix": "verbs.matrix",
    "divergence": "verbs.divergence",
    "simulate": "verbs.simulate",
    "doctor": "verbs.doctor",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("hbscore.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'hbscore' has no attribute {name!r}")
    return getattr(import_module(f"hbscore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "plot"]
