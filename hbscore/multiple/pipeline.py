"""Multiple alignment, step by step."""

from itertools import count

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.multiple.confidence import column_confidence
from hbscore.multiple.consistency import find_support, pair_count
from hbscore.multiple.families import Family
from hbscore.multiple.layout import Layout, shared_columns
from hbscore.multiple.pairs import EncodedInputs
from hbscore.multiple.progressive import join_inputs
from hbscore.multiple.relatedness import unrelated_inputs
from hbscore.runtime.parallel import Progress, serial_blas


def align_families(
    families: list[Family], models: list[SearchModel], threads: int, progress: Progress | None
) -> Layout:
    """Lay the families out in one set of columns."""
    if len(families) == 1:
        width = len(families[0].profile)
        return Layout(families, [np.arange(width)], np.ones(width, bool), None)
    steps, total = count(1), pair_count(len(families)) + 2 * len(families)

    def step() -> None:
        if progress:
            progress(next(steps), total)

    # Encode the profiles, and find the posteriors of the pairs that consistency needs.
    inputs = EncodedInputs([family.profile for family in families], models)
    with serial_blas():
        support = find_support(inputs, threads, step)

    # Join the inputs up the guide tree. If some then prove unrelated to all others, join the rest again.
    places = join_inputs(support, (), step)
    if unrelated := unrelated_inputs(inputs, [family.profile.name for family in families], places, threads):
        places = join_inputs(support, unrelated, step)

    if progress:
        progress(total, total)
    is_match = shared_columns(places, len(families) - len(unrelated))
    return Layout(families, places, is_match, column_confidence(support, places))
