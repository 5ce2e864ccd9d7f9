"""The setting that chooses the prior."""

import os
from dataclasses import dataclass

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class ModelSettings(Settings):
    """The Dirichlet mixture under which columns are scored."""

    mixture: str = setting(
        "dist.20comp", "A built-in mixture's name, or a UCSC/SAM or Easel file.", objects=(tuple, os.PathLike)
    )
