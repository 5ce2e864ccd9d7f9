"""A kernel follows raw pointers, so a wrong argument must raise an error before the kernel is called."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_blocks import drawn

from hbscore.encoding.block import DIMENSIONS
from hbscore.kernels.codes import CODES, CODEWORDS, Codebook
from hbscore.kernels.cpu.lanes import forward_on_cpu
from hbscore.kernels.cpu.native import Recipe, kernel
from hbscore.kernels.pair import Pair, evidence
from hbscore.kernels.paths import NOTHING_CLOSED, Method, aligned_pairs
from hbscore.kernels.prefilter import coded_targets, prefilter_scores, tables_of
from hbscore.kernels.quantisation import quantised

BLOCK, WIDE = (quantised(drawn(0, [3, 5], 0.2, dimensions)) for dimensions in (None, DIMENSIONS))
BLOCK_CODES = np.zeros((8, CODES), np.uint8)
TABLES = tables_of(BLOCK, Codebook(np.zeros((CODES, CODEWORDS, 33), np.float32), np.eye(33)), 0)


def forward(targets=BLOCK, wanted=(2, 2)):
    return forward_on_cpu(BLOCK, targets, np.ones(wanted, bool), True, False)


def align(targets=BLOCK, pair=(0, 1), closed=NOTHING_CLOSED):
    return aligned_pairs(BLOCK, targets, np.array([pair]), [np.array(closed)], Method(True, None))


def prefilter(offsets=BLOCK.offsets, codes=BLOCK_CODES, **changes):
    return prefilter_scores(replace(TABLES, **changes), coded_targets(codes, BLOCK.terms, offsets))


@pytest.mark.parametrize(
    ("place", "wrong", "words"),
    [
        (0, np.zeros(3, np.float32), "argument 0 of pair_kernels.walk must be an array of float64, not .* float32"),
        (0, np.zeros(3, np.dtype(float).newbyteorder()), "must be an array of float64"),
        (0, 0, "not int"),
        (0, np.zeros(6)[::2], "C-contiguous"),
        (0, np.zeros(25, np.uint8)[1:].view(float), "aligned"),
        (3, 0.5, "must be an integer, not float"),
        (3, np.zeros(1, np.int64), "must be an integer"),
        (8, 0, "takes 8 arguments, not 9"),
    ],
)
def test_arguments_are_held_to_the_kernels_own_signature(place, wrong, words):
    walk = kernel(Recipe("pair_kernels", "walk"))
    arguments = [np.zeros(3), np.zeros(3), np.zeros(3), 0, 1, 1, np.zeros(4, np.int64), np.ones(2, np.int64)]
    walk(*arguments)
    assert arguments[-1].tolist() == [0, 0]
    arguments[place : place + 1] = [wrong]
    with pytest.raises((TypeError, ValueError), match=words):
        walk(*arguments)


@pytest.mark.parametrize("run", [forward, align])
@pytest.mark.parametrize(
    ("field", "wrong", "words"),
    [
        ("offsets", np.array([0, 3, 9]), "9 columns cannot have"),
        ("offsets", np.array([0, 9, 8]), "must rise"),
        ("offsets", np.array([-1, 3, 8]), "must rise"),
        ("offsets", BLOCK.offsets.astype(np.int32), "array of int64"),
        ("scales", BLOCK.scales[:1], "each profile's scale"),
        ("numbers", BLOCK.numbers.astype(np.int32), "int8 and float32"),
        ("numbers", BLOCK.numbers[:, :16].copy(), "cannot have"),
        ("terms", BLOCK.terms.astype(float), "int8 and float32"),
        ("terms", BLOCK.terms[:7], "cannot have"),
    ],
)
def test_a_block_whose_fields_disagree_is_refused(run, field, wrong, words):
    with pytest.raises((TypeError, ValueError), match=words):
        run(BLOCK._replace(**{field: wrong}))


@pytest.mark.parametrize(
    ("run", "given", "words"),
    [
        (forward, {"targets": WIDE}, "numbers must have the shape"),
        (forward, {"wanted": (2, 3)}, "wanted must have the shape"),
        (align, {"targets": WIDE}, "numbers must have the shape"),
        (align, {"pair": (0, -1)}, "pairs are out of range"),
        (align, {"pair": (2, 0)}, "pairs are out of range"),
        (align, {"closed": [[[0, 0], [3, 4]]]}, "boxes are out of range"),
        (align, {"closed": [[0, 0]]}, "boxes must have the shape"),
        (prefilter, {"codes": BLOCK_CODES[:, :2]}, "codes must have the shape"),
        (prefilter, {"offsets": np.array([0, 3, 9])}, "columns must have the shape"),
        (prefilter, {"offsets": np.array([0, 9, 8])}, "must rise"),
        (prefilter, {"offsets": np.array([-1, 3, 8])}, "must rise"),
        (prefilter, {"queries": 1}, "queries are out of range"),
        (prefilter, {"rows": TABLES.rows[1:]}, "windows are out of range"),
        (prefilter, {"rows": TABLES.rows[:, 1:]}, "rows must have the shape"),
    ],
)
def test_sizes_that_a_kernel_trusts_are_checked(run, given, words):
    run()
    with pytest.raises(ValueError, match=words):
        run(**given)


@pytest.mark.parametrize("shapes", [[(5, 4), (4, 3), (5, 3)], [(4, 5), (4, 2), (5, 3)], [(4, 5), (4, 3), (5, 2)]])
def test_a_pair_whose_scores_and_gaps_disagree_is_refused(shapes):
    scores, row_gaps, column_gaps = map(np.zeros, shapes)
    with pytest.raises(ValueError, match="must have the shape"):
        evidence(Pair(lambda start, stop: scores, row_gaps, column_gaps))
