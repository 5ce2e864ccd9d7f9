"""Mixture files, and the built-in mixtures."""

from pathlib import Path

import numpy as np

from hbscore.files.text import PathLike, read_text
from hbscore.model.mixture import Mixture, validated

DEFAULT_MIXTURE = "dist.20comp"
BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parents[1] / "data").glob("*.mix"))}

MixtureLike = Mixture | PathLike


def load_mixture(name_or_path: MixtureLike | None = None) -> Mixture:
    """A built-in mixture by name (dist.20comp by default), or one from a UCSC/SAM or Easel file."""
    if isinstance(name_or_path, Mixture):
        return validated(name_or_path)
    source = DEFAULT_MIXTURE if name_or_path is None else name_or_path
    lines = [line for line in read_text(BUILT_IN.get(str(source), source)).split("\n") if not line.startswith("#")]
    rows = np.loadtxt(lines[1:], ndmin=2)
    return validated(Mixture(rows[:, 0], rows[:, 1:]))
