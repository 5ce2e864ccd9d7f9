"""A query's hits laid along the query, as `hhblits -oa3m` writes them (Remmert et al. 2012).

The query's columns are the match columns, and the search's own alignments place each hit.
"""

from collections.abc import Sequence

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.kernels.decoding import confidence_at
from hbscore.kernels.regions import anchored
from hbscore.multiple.families import Family
from hbscore.multiple.layout import Layout
from hbscore.multiple.pairs import EncodedInputs
from hbscore.results.combined import INSERTION


def anchored_layout(families: list[Family], matches: Sequence[np.ndarray], models: list[SearchModel]) -> Layout:
    """Lay each hit along the query, which is the first family. Only with `models` do columns get their confidence.

    `matches` holds, for each hit, the query's and the hit's column of each match, counted from 0.
    """
    width = len(families[0].profile)
    places, sums, counts = [np.arange(width)], np.zeros(width), np.zeros(width)
    for family, cells in zip(families[1:], matches, strict=True):
        places.append(np.full(len(family.profile), INSERTION))
        places[-1][cells[:, 1]] = cells[:, 0]
    if not models:
        return Layout(families, places, np.ones(width, bool), None)
    inputs = EncodedInputs([family.profile for family in families], models)
    for hit, cells in enumerate(matches, 1):
        sums[cells[:, 0]] += confidence_at(anchored(inputs.pair(0, hit), cells), cells)
        counts[cells[:, 0]] += 1
    return Layout(families, places, np.ones(width, bool), sums / np.maximum(counts, 1))
