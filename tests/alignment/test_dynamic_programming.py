"""Checked against enumerating every path, and at larger sizes against the recurrence written cell by cell."""

import numpy as np
import pytest
from oracles import every_path, path_score, plain_recurrence

from hbscore.alignment import viterbi
from hbscore.alignment.batches import Problem, bucket, shape_for
from hbscore.alignment.forward import SATURATED_BITS, path_sums
from hbscore.alignment.posterior import match_probabilities, most_accurate
from hbscore.alignment.viterbi import best_paths
from hbscore.hardware import Hardware


def random_problem(rng, height, width, mean=0.0):
    rows, columns = rng.normal(size=(height, 64)) / 3, rng.normal(size=(width, 64)) / 2
    extra = rng.normal(mean, 0.3, (height, width))
    costs = rng.uniform(0.1, 2, (height, 3)), rng.uniform(0.1, 2, (width, 3))
    return Problem(*costs, rows, columns, lambda start, stop: extra[start:stop]), rows @ columns.T + extra


def test_sums_best_paths_and_posteriors_match_enumeration(either_hardware):
    rng = np.random.default_rng(0)
    problems, scores = zip(*(random_problem(rng, *rng.integers(1, 7, 2)) for _ in range(40)), strict=True)
    found = zip(path_sums(problems), best_paths(problems), match_probabilities(problems), strict=True)
    for problem, cells, (total, best, probabilities) in zip(problems, scores, found, strict=True):
        paths = list(every_path(*cells.shape))
        bits = np.array([path_score(path, cells, *problem[:2]) for path in paths])
        assert total == pytest.approx(np.logaddexp2.reduce(bits), abs=1e-4)
        assert best.score == pytest.approx(bits.max(), abs=1e-4)
        assert list(map(tuple, best.cells)) == paths[bits.argmax()]
        expected = np.zeros(cells.shape)
        for path, share in zip(paths, 2**bits / (2**bits).sum(), strict=True):
            expected[*np.transpose(path)] += share
        np.testing.assert_allclose(probabilities.toarray(), expected, atol=1.1e-3)


def test_decoding_maximises_expected_accuracy():
    rng = np.random.default_rng(1)
    probabilities = match_probabilities([random_problem(rng, 6, 5, 1)[0] for _ in range(10)])
    costs = np.tile([0.1, 0, 0.1], (6, 1))
    for each, decoded in zip(probabilities, most_accurate(probabilities, 0.2), strict=True):
        gains = each.toarray() - 0.2
        best = max(path_score(path, gains, costs, costs) for path in every_path(6, 5))
        assert path_score(decoded.cells, gains, costs, costs) == pytest.approx(best, abs=1e-5)
        np.testing.assert_array_equal(decoded.confidence, each.toarray()[*decoded.cells.T])


@pytest.mark.parametrize("trace_bytes", [2**27, 0])
def test_paths_cross_strips(either_hardware, monkeypatch, trace_bytes):
    monkeypatch.setattr(viterbi, "TRACE_BYTES", trace_bytes)
    rng = np.random.default_rng(2)
    sizes = [(64, 64), (65, 63), (200, 40), (129, 65), (150, 1), (1, 100)]
    problems, scores = zip(*(random_problem(rng, *size, -0.4) for size in sizes), strict=True)
    paths = best_paths(problems)
    assert paths[3].cells[0, 0] < 64 <= paths[3].cells[-1, 0]
    for problem, cells, total, best in zip(problems, scores, path_sums(problems), paths, strict=True):
        assert total == pytest.approx(plain_recurrence(cells, *problem[:2], np.logaddexp2), abs=1e-3)
        assert best.score == pytest.approx(plain_recurrence(cells, *problem[:2], max), abs=1e-3)
        assert path_score(best.cells, cells, *problem[:2]) == pytest.approx(best.score, abs=1e-3)


def test_posteriors_across_strips_are_the_slopes_of_the_sum(either_hardware):
    problem, scores = random_problem(np.random.default_rng(3), 140, 50, -0.4)
    probabilities = match_probabilities([problem])[0].toarray()
    total = plain_recurrence(scores, *problem[:2], np.logaddexp2)
    for row in (20, 63, 64, 100):
        without, column = scores.copy(), probabilities[row].argmax()
        without[row, column] = -np.inf
        expected = 1 - 2 ** (plain_recurrence(without, *problem[:2], np.logaddexp2) - total)
        assert probabilities[row, column] == pytest.approx(expected, abs=1.1e-3)


def test_huge_scores_saturate_the_sum_but_not_the_path():
    scores = np.where(np.eye(60), 500.0, -800.0)
    problem = Problem(np.ones((60, 3)), np.ones((60, 3)), extra=lambda start, stop: scores[start:stop])
    assert SATURATED_BITS <= path_sums([problem])[0] < 300
    assert best_paths([problem])[0].score == 30_000
    np.testing.assert_allclose(match_probabilities([problem])[0].toarray(), np.eye(60), atol=0.02)


def test_shapes_are_few_and_follow_the_memory():
    assert sorted({bucket(length) for length in range(1, 1025)}) == [64, 128, 192, 256, 384, 512, 768, 1024]
    small, large = (shape_for(256, Hardware(True, 2**power)) for power in (31, 33))
    assert large.lanes == 4 * small.lanes
    assert small.rows == 256
