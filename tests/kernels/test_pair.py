"""Checked against every path enumerated, and against the recurrence written cell by cell in float64."""

import numpy as np
import pytest
from oracles import every_path, path_score, plain_recurrence

from hbscore.kernels import pair as pairs
from hbscore.kernels.decoding import most_accurate
from hbscore.kernels.pair import Pair, best_path, evidence, posterior


@pytest.fixture(params=["one strip", "many strips"], autouse=True)
def strips(request, monkeypatch):
    if request.param == "many strips":
        monkeypatch.setattr(pairs, "STRIP_CELLS", 1)


def drawn(seed, height, width, mean=-0.5, spread=2.0):
    """Scores, and gap costs low enough that most paths have gaps."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(mean, spread, (height, width)).astype(np.float32).astype(float)
    return scores, rng.uniform(0, 1.5, (height, 3)), rng.uniform(0, 1.5, (width, 3))


def as_pair(scores, row_costs, column_costs):
    return Pair(lambda start, stop: scores[start:stop], -row_costs, -column_costs)


def probabilities(pair):
    return np.concatenate([strip.probabilities for strip in posterior(pair)][::-1])


@pytest.mark.parametrize(("height", "width"), [(1, 1), (1, 5), (6, 1), (5, 6)])
@pytest.mark.parametrize(("mean", "spread"), [(-0.5, 2), (400, 2), (0, 600), (-2000, 2)])
def test_against_every_path(height, width, mean, spread):
    problem = drawn(height * width, height, width, mean, spread)
    paths = list(every_path(height, width))
    bits = np.array([path_score(path, *problem) for path in paths])
    total, expected = np.logaddexp2.reduce(bits), np.zeros((height, width))
    for path, own in zip(paths, bits, strict=True):
        expected[*np.array(path).T] += 2 ** (own - total)
    pair = as_pair(*problem)
    assert evidence(pair) == pytest.approx(total, abs=1e-5)
    assert evidence(pair, summed=False) == pytest.approx(bits.max())
    assert best_path(pair).cells.tolist() == [list(cell) for cell in paths[bits.argmax()]]
    np.testing.assert_allclose(probabilities(pair), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_plain_recurrence_on_every_kernel(seed, any_kernel):
    problem = drawn(seed, 70, 45, mean=(-2, 0, 30)[seed % 3])
    path = best_path(as_pair(*problem))
    assert evidence(as_pair(*problem)) == pytest.approx(plain_recurrence(*problem, np.logaddexp2), abs=1e-5)
    assert path.score == pytest.approx(plain_recurrence(*problem, max))
    assert path.score == pytest.approx(path_score(path.cells.tolist(), *problem))


@pytest.mark.parametrize("mean", [-0.5, 200])
def test_gap_uses_are_the_gradients_of_the_forward_score(mean):
    scores, *costs = drawn(0, 9, 7, mean)
    *_, last = posterior(as_pair(scores, *costs))
    for side, uses in zip(costs, (last.row_uses, last.column_uses), strict=True):
        for place in np.ndindex(side.shape):
            before = plain_recurrence(scores, *costs, np.logaddexp2)
            side[place] -= 1e-6
            assert uses[place] == pytest.approx(
                (plain_recurrence(scores, *costs, np.logaddexp2) - before) / 1e-6, abs=1e-4
            )
            side[place] += 1e-6


def test_a_later_and_stronger_alignment_is_not_lost_beside_a_strong_one():
    """Rescaling row by row would lose the second, which starts from nothing when the first stands at 1,500 bits."""
    scores, costs = np.full((60, 60), -50.0), np.full((60, 3), 0.1)
    scores[range(15), range(45, 60)], scores[range(25, 60), range(35)] = 100, 100
    assert evidence(as_pair(scores, costs, costs)) == pytest.approx(3500)


def test_decoding_finds_the_path_with_the_most_expected_matches():
    pair = as_pair(*drawn(3, 6, 5))
    gains, costs = probabilities(pair) - 0.2, [np.tile([0.1, 0, 0.1], (size, 1)) for size in (6, 5)]
    decoded = most_accurate(pair, 0.2)
    best = max(path_score(path, gains, *costs) for path in every_path(6, 5))
    assert path_score(decoded.cells.tolist(), gains, *costs) == pytest.approx(best, abs=5e-3)
    np.testing.assert_allclose(decoded.confidence, gains[*decoded.cells.T] + 0.2, atol=1e-3)
