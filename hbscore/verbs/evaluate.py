"""The `evaluate` verb."""

import os
from collections.abc import Iterable
from typing import Any

from hbscore.files.mixtures import MixtureLike, load_mixture
from hbscore.files.text import PathLike
from hbscore.fitting.columns import read_columns
from hbscore.fitting.evaluate import Evaluation, evaluation
from hbscore.model.mixture import Mixture
from hbscore.settings.config import resolve
from hbscore.settings.profiles import ProfileSettings


def evaluate(
    mixtures: MixtureLike | Iterable[MixtureLike], on: Any, *, config: PathLike | None = None, **settings: Any
) -> list[Evaluation]:
    """Judge each mixture on the columns of `on`, which is anything that `fit` takes."""
    (reading,) = resolve(config, settings, ProfileSettings)
    given = [mixtures] if isinstance(mixtures, str | os.PathLike | Mixture) else list(mixtures)
    loaded = [load_mixture(mixture) for mixture in given]
    names = [f"mixture {i}" if isinstance(m, tuple) else os.fspath(m) for i, m in enumerate(given, 1)]
    counts = read_columns(on, reading).counts
    return [evaluation(name, mixture, counts) for name, mixture in zip(names, loaded, strict=True)]
