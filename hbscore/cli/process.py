"""Set up the command's process."""

import gc
import logging
import os

from hbscore.tuning import own_process


def tune_process() -> None:
    """Call before NumPy and JAX are imported. What the user has set in the environment stands."""
    # Tiles already run on every core, and BLAS's own threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing JAX makes a great many objects and no garbage.
    gc.set_threshold(50_000)
    # Dask's client logs tracebacks of its own when its scheduler dies. The command's error gives the cause.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    own_process()
