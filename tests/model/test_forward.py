"""`forward_score` and its gradients, against a list of every alignment and against the recurrence cell by cell."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from oracles import every_path, path_score, plain_recurrence

import hbscore

with_gradients = jax.value_and_grad(hbscore.forward_score, argnums=(0, 1, 2))


def costs(size, gap_open, gap_extend):
    return np.tile([gap_open, 0, gap_extend], (size, 1))


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (5, 1), (4, 6), (6, 5)])
def test_the_sum_and_its_gradients_are_those_of_every_path(shape):
    scores, gaps = np.random.default_rng(sum(shape)).normal(0.5, 2, shape), (1.5, 0.4)
    paths = list(every_path(*shape))
    odds = np.exp2([path_score(path, scores, *(costs(size, *gaps) for size in shape)) for path in paths])
    posterior, opened, extended = np.zeros(shape), 0, 0
    for path, share in zip(paths, odds / odds.sum(), strict=True):
        posterior[*np.array(path).T] += share
        skips = [k - i + m - j - 2 for (i, j), (k, m) in pairwise(path)]
        opened += share * np.count_nonzero(skips)
        extended += share * (sum(skips) - np.count_nonzero(skips))

    value, gradients = with_gradients(scores, *gaps)
    assert value == pytest.approx(np.log2(odds.sum()), abs=1e-4)
    np.testing.assert_allclose(gradients[0], posterior, atol=1e-5)
    assert gradients[1:] == pytest.approx((-opened, -extended), abs=1e-5)


def test_a_strong_alignment_keeps_its_precision():
    scores = np.random.default_rng(0).normal(-1, 1, (160, 150)) + 12 * np.eye(160, 150)
    value, (posterior, _, _) = with_gradients(scores, 7.0, 0.6)
    assert value == pytest.approx(
        plain_recurrence(scores, costs(160, 7, 0.6), costs(150, 7, 0.6), np.logaddexp2), abs=0.01
    )
    assert posterior.sum(1).max() == pytest.approx(1, abs=1e-4)


def test_a_padded_batch_gives_each_matrix_its_own_result():
    rng, batch, shapes = np.random.default_rng(1), np.full((4, 6, 7), -np.inf), [(6, 7), (4, 6), (6, 5)]
    for padded, (rows, columns) in zip(batch, shapes, strict=False):
        padded[:rows, :columns] = rng.normal(0, 2, (rows, columns))
    values, (posteriors, opens, _) = jax.jit(jax.vmap(with_gradients, (0, None, None)))(batch, 1.5, 0.4)
    for k, (rows, columns) in enumerate(shapes):
        value, (posterior, opened, _) = with_gradients(batch[k, :rows, :columns], 1.5, 0.4)
        np.testing.assert_allclose([values[k], opens[k]], [value, opened], atol=1e-5)
        np.testing.assert_allclose(posteriors[k], np.pad(posterior, ((0, 6 - rows), (0, 7 - columns))), atol=1e-6)
    assert (values[3], opens[3], np.abs(posteriors[3]).max()) == (-np.inf, 0, 0)


def test_gaps_of_infinite_cost_leave_the_diagonals():
    scores = np.random.default_rng(2).normal(0, 2, (4, 6))
    runs = [path for path in every_path(4, 6) if len({i - j for i, j in path}) == 1]
    value, gradients = with_gradients(scores, np.inf, np.inf)
    assert value == pytest.approx(np.log2(sum(2 ** scores[*np.array(run).T].sum() for run in runs)), abs=1e-4)
    assert all(np.isfinite(each).all() for each in gradients)


def test_a_batch_without_vmap_is_refused():
    with pytest.raises(hbscore.InputError, match="vmap"):
        hbscore.forward_score(np.zeros((2, 3, 3)))
