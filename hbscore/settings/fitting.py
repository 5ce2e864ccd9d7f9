"""How a mixture is fitted."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class FitSettings(Settings):
    k: str | None = setting(
        None,
        "Components: 20 by default, or as many as --init has. A list such as 9,20,50 is a sweep.",
        short=("-k", "--components"),
        objects=(int, list, tuple),
    )
    seed: int = setting(0, "The same seed gives the same mixture.", low=0)
    init: str | None = setting(None, "Refine this mixture instead of starting afresh.", objects=(tuple, os.PathLike))
    holdout: float | None = setting(
        None, "The share of families kept out for validation: 0.1 in a sweep, otherwise 0.", low=0, high=0.9
    )
    rounds: int | None = setting(None, "Rounds of split-and-merge: 8 by default, 0 with --init.", low=0)
    steps: int | None = setting(None, "Gradient steps in each stage; by default more for more columns.", low=1)
    batch_size: int = setting(1024, "Columns in each step of the search; refinement takes four times as many.", low=1)
    optimizer: str = setting("adam", "The name of an optax optimiser.", objects=(tuple,))
    learning_rate: float = setting(0.1, "The learning rate at the start of a stage.", low=1e-9)
    schedule: Literal["cosine", "linear", "constant"] = setting(
        "cosine",
        "How the learning rate falls within a stage.",
        objects=(Callable,),  # type: ignore[arg-type]
    )
    tolerance: float = setting(1e-5, "Converged when a stage gains fewer bits per residue than this.", low=0)
    max_refinements: int = setting(8, "Refinement stages before giving up on convergence.", low=1)
