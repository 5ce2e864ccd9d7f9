"""Counts of real observations, for fitting: thinned counts of alignments and libraries, and tables as they are."""

from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.io.output import check_place
from hbscore.io.text import PathLike
from hbscore.profiles.inputs import Batch, Inputs
from hbscore.settings.profiles import ProfileSettings


class Observed(NamedTuple):
    counts: np.ndarray
    """float32 (columns, 20)"""
    is_table: bool
    """Otherwise these are the columns of one family."""
    source: str


def read_observed(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> list[Observed]:
    """At least one table or family. `output` must not be among the files read."""
    found = []
    with Batch(inputs, settings, takes_counts=True) as batch:
        check_place(output, batch.paths)
        for content, source, *_ in batch.read():
            with batch.log.attempt(source):
                if isinstance(content, np.ndarray):
                    found.append(Observed(content, True, source))
                elif content.thinned.any():
                    found.append(Observed(content.thinned, False, source))
                else:
                    raise InputError(
                        f"{content.name} comes from a profile file, which holds no observed counts", source
                    )
        if not found:
            raise batch.nothing_read()
    return found
