"""Set up the command's process."""

import gc
import os

from hbscore.tuning import own_process


def tune_process() -> None:
    """Call before NumPy and JAX are imported. What the user has set in the environment stands."""
    # Tiles already run on every core, and BLAS's own threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing JAX makes a great many objects and no garbage.
    gc.set_threshold(50_000)
    own_process()
