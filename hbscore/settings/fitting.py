"""The settings of `fit`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting

OPTIMIZER, LEARNING_RATE, SCHEDULE = "adam", 0.1, "cosine"
# The steps in a stage grow with the number of columns, up to this.
MOST_STEPS = 1000


@dataclass(frozen=True)
class FitSettings(Settings):
    """The size of the mixture, the columns that are held out, and how the optimiser runs and stops."""

    k: str | None = setting(
        None,
        "Components: 20 by default, or as many as --init has. A list such as 9,20,50 is a sweep.",
        short=("-k", "--components"),
        objects=(int, list, tuple),
    )
    seed: int | str = setting(
        0,
        "The same seed gives the same mixture. A list such as 0,1,2 is a sweep.",
        low=0,
        objects=(list, tuple, range),
    )
    init: str | None = setting(None, "Refine this mixture instead of starting afresh.", objects=(tuple, os.PathLike))
    holdout: float | None = setting(
        None, "The share of families kept out for validation: 0.1 in a sweep over k, otherwise 0.", low=0, high=0.9
    )
    split_seed: int | None = setting(None, "Chooses the families that are held out: 0 by default.", low=0)
    rounds: int | None = setting(None, "Rounds of split-and-merge: 8 by default, 0 with --init.", low=0)
    steps: int | None = setting(None, "Gradient steps in each stage; by default more for more columns.", low=1)
    batch_size: int = setting(1024, "Columns in each step of the search; refinement takes four times as many.", low=1)
    optimizer: str = setting(
        OPTIMIZER,
        "The name of an optax optimiser.",
        objects=(tuple, Callable),  # type: ignore[arg-type]
    )
    learning_rate: float | None = setting(
        None, f"The learning rate at the start of a stage: {LEARNING_RATE} by default.", low=1e-9
    )
    schedule: Literal["cosine", "linear", "constant"] | None = setting(
        None,
        f"How the learning rate falls within a stage: {SCHEDULE} by default.",
        objects=(Callable,),  # type: ignore[arg-type]
    )
    tolerance: float = setting(1e-5, "Converged when a stage gains fewer bits per residue than this.", low=0)
    max_refinements: int = setting(8, "Refinement stages before giving up on convergence.", low=1)
