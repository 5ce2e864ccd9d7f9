"""The texts that describe a hit's path, against versions that take one step at a time."""

from itertools import groupby

import numpy as np
import pytest

from hbscore.results.hit import cigars_of_paths, marks_of


def cigar_by_steps(cells):
    steps = "M" + "".join("I" * (down - 1) + "D" * (right - 1) + "M" for down, right in np.diff(cells, axis=0))
    return "".join(f"{len(list(run))}{step}" for step, run in groupby(steps))


@pytest.mark.parametrize("seed", range(5))
def test_paths_end_to_end_get_the_cigars_that_each_would_alone(seed):
    random = np.random.default_rng(seed)
    moves = [
        random.choice([1, 2, 9, 256, 257], (size, 2), p=[0.8, 0.1, 0.06, 0.02, 0.02]) for size in (1, 40, 1, 1, 300)
    ]
    paths = [np.cumsum(each, 0, dtype=np.int32) for each in [*moves, np.ones((512, 2), int)]]
    offsets = np.cumsum([0, *map(len, paths)])
    assert cigars_of_paths(np.concatenate(paths), offsets) == list(map(cigar_by_steps, paths))


def test_a_score_at_a_border_gets_the_better_mark():
    assert marks_of(np.array([-np.inf, -0.51, -0.5, 0.49, 0.5, 1.49, 1.5, 9])) == "--..++||"
