"""Counts of real observations, for fitting: thinned counts of alignments and libraries, and tables as they are."""

from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.files.counts import is_count_table, parse_counts
from hbscore.files.output import check_output
from hbscore.files.sources import Source
from hbscore.files.text import PathLike
from hbscore.profiles.inputs import Faults, Inputs, Part, files_of, list_parts, profiles_of, read_all
from hbscore.settings.profiles import ProfileSettings


class Observed(NamedTuple):
    counts: np.ndarray
    """float32 (columns, 20)"""
    is_table: bool
    """Otherwise these are the columns of one family."""
    source: str


def _read(part: Part, settings: ProfileSettings, faults: Faults) -> list[Observed]:
    text = part.text() if isinstance(part, Source) and not part.is_hdf5 else None
    if text is not None and is_count_table(text):
        return [Observed(parse_counts(text, str(part)), True, str(part))]
    families = []
    for profile in profiles_of(part, settings, faults, text):
        if not profile.thinned.any():
            raise InputError(f"{profile.name} comes from a profile file, which holds no observed counts", str(part))
        families.append(Observed(profile.thinned, False, str(part)))
    return families


def read_observed(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> list[Observed]:
    """At least one table or family. `output` must not be among the files read."""
    parts = list_parts(inputs)
    check_output(output, files_of(parts))
    return [each for _, found in read_all(parts, _read, settings, []) for each in found]
