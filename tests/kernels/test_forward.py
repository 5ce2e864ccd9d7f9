"""Every Forward kernel that this machine can run, against the recurrence written cell by cell in float64."""

import numpy as np
import pytest
from made_up_blocks import drawn
from oracles import plain_recurrence

from hbscore.encoding.block import DIMENSIONS
from hbscore.kernels.cpu.lanes import dealt
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.quantisation import Quantised, quantised


def expected(a, b, plus=np.logaddexp2):
    scores = (a.vectors * a.signs).astype(float) @ b.vectors.T + a.terms[:, :1] + b.terms[:, 0]
    spans = [[side.span(k) for k in range(len(side.lengths))] for side in (a, b)]
    return np.array(
        [[plain_recurrence(scores[i, j], -a.terms[i, 1:], -b.terms[j, 1:], plus) for j in spans[1]] for i in spans[0]]
    )


QUERIES = drawn(0, [1, 8, 9, 33], [0.1, 0.55, 0.35, 0.35])
TARGETS = drawn(1, [*range(1, 18), 40], np.linspace(0.5, 0.02, 18))


@pytest.mark.parametrize(("summed", "plus"), [(True, np.logaddexp2), (False, max)])
def test_quantisation_costs_little(summed, plus, any_forward):
    errors = forward_scores(QUERIES, TARGETS, summed=summed) - expected(QUERIES, TARGETS, plus)
    assert np.abs(errors).max() < 0.25
    assert abs(errors.mean()) < 0.02


def test_all_kernels_agree_whatever_the_direction_and_company(any_forward, monkeypatch):
    wanted = np.random.default_rng(0).random((18, 4)) < 0.3
    theirs = forward_scores(TARGETS, QUERIES, wanted, may_turn=True)
    monkeypatch.undo()
    np.testing.assert_allclose(theirs[wanted], forward_scores(QUERIES, TARGETS).T[wanted], atol=1e-4)


def test_an_overflow_is_infinite_and_spoils_no_other_pair(any_forward):
    block = drawn(2, [60, 12, 14, 10, 9], [0.55, 0.1, 0.1, 0.1, 0.1])
    found, truth = forward_scores(block, block), expected(block, block)
    assert truth[0, 0] > 128
    np.testing.assert_allclose(found, np.where(truth > 128, np.inf, truth), atol=0.25)


def test_cells_beyond_127_bits_are_right(any_forward):
    block = drawn(3, [6, 7, 5], [3.0, 0.3, 0.3])
    assert quantised(block).fits.tolist() == [False, True, True]
    assert ((block.vectors**2) @ block.signs).max() > 127
    np.testing.assert_allclose(forward_scores(block, block), expected(block, block), atol=0.25)


@pytest.mark.parametrize("kind", ["uniform", "one sign", "two great neighbours"])
def test_dot_products_are_exact_up_to_the_greatest_numbers(kind, any_kernel):
    """A profile of one column has one cell, whose odds are its integer dot product read as a float32."""
    rng, count = np.random.default_rng(0), 256
    numbers = rng.uniform(-1 if kind == "uniform" else 0.8, 1, (count, 32)) * rng.choice([-1, 1], (count, 1))
    if kind == "two great neighbours":
        numbers *= np.arange(32) // 2 == rng.integers(16, size=(count, 1))
    numbers = (numbers * np.linspace(40, 127.9, count)[:, None]).astype(np.int8)
    terms, scales = np.zeros((count, 4), np.float32), np.full(count, 7, np.int32)
    block = Quantised(numbers, terms, scales, np.ones(count, bool), np.arange(count + 1))
    products = (numbers * block.signs).astype(np.int64) @ numbers.T.astype(np.int64)
    odds = ((products << 23 - 14) + 2 * int(block.biases[0])).astype(np.int32).view(np.float32)
    np.testing.assert_array_equal(forward_scores(block, block), np.log2(odds, dtype=float))


def test_wide_vectors_are_scored_too():
    block = drawn(4, [3, 9, 20], 0.2, dimensions=DIMENSIONS)
    np.testing.assert_allclose(forward_scores(block, block), expected(block, block), atol=0.25)


def test_scattered_pairs_fill_the_lanes():
    """One pair in 25, as the prefilter leaves them, of queries of all lengths and targets of like ones."""
    rng = np.random.default_rng(0)
    heights, widths = rng.lognormal(5.6, 0.6, 100).astype(int), rng.integers(280, 330, 200)
    queries, targets = pairs = np.nonzero(rng.random((100, 200)) < 0.04)
    order = dealt(heights, widths, pairs, 8)
    assert set(order) == set(range(len(queries)))
    tallest, widest = (each[order].reshape(-1, 8).max(1) for each in (heights[queries], widths[targets]))
    assert heights[queries] @ widths[targets] > 0.85 * 8 * tallest @ widest
