"""`evaluate` judges mixtures by the likelihood that they give to alignment columns."""

import os
from collections.abc import Iterable
from typing import Unpack

from numpy.typing import ArrayLike

from hbscore.fitting.columns import read_columns, refuse_unused
from hbscore.fitting.evaluate import Evaluation, evaluation
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.devices import find_devices
from hbscore.model.mixture import Mixture
from hbscore.profiles.inputs import Inputs
from hbscore.settings.config import resolve
from hbscore.settings.keywords import ProfileKeywords, documented
from hbscore.settings.profiles import ProfileSettings


@documented
def evaluate(
    mixtures: MixtureLike | Iterable[MixtureLike],
    on: "Inputs | ArrayLike",
    *,
    config: PathLike | None = None,
    **settings: Unpack[ProfileKeywords],
) -> list[Evaluation]:
    """Judge how well mixtures describe alignment columns, by the exact marginal likelihood.

    Args:
        mixtures: One mixture or several: built-in names, files or `Mixture` objects.
        on: The columns: alignments, folders, a library, count tables, or an array of counts of shape (columns, 20).
        config: A TOML file of settings, which keywords override.
        **settings: How alignments are read, such as `match_columns` and `skip_bad`.

    Returns:
        A named tuple for each mixture: its name (`mixture`), `components`, `columns`, the `log_likelihood` in nats,
        `bits_per_residue`, and the `bits_saved` per residue against the columns' overall frequencies.

    Example:
        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> round(hbscore.evaluate(flat, np.eye(20))[0].bits_per_residue, 3)
        4.322
    """
    refuse_unused(settings)
    find_devices("auto")  # A GPU that cannot be used leaves the work to the CPU.
    (reading,) = resolve(config, settings, ProfileSettings)
    given = [mixtures] if isinstance(mixtures, str | os.PathLike | Mixture) else list(mixtures)
    loaded = [load_mixture(mixture) for mixture in given]
    names = [f"mixture {i}" if isinstance(m, tuple) else os.fspath(m) for i, m in enumerate(given, 1)]
    counts = read_columns(on, reading).counts
    return [evaluation(name, mixture, counts) for name, mixture in zip(names, loaded, strict=True)]
