"""The pairs in vector lanes, against the plain recurrence and against the kernels for one pair in float64."""

import numpy as np
import pytest
from made_up_blocks import costlier, cut_from, drawn, joined
from oracles import path_score, plain_recurrence

from hbscore.kernels import paths
from hbscore.kernels.pair import pair_of
from hbscore.kernels.paths import NOTHING_CLOSED, Decoding, Method, aligned_alone, aligned_pairs, match_scores
from hbscore.kernels.quantisation import quantised

DECODED = Method(True, Decoding(0.75, 0.1, 0.3))


@pytest.fixture
def in_lanes(monkeypatch):
    """No pair may fall back to the kernels that it is checked against."""

    def align(block, pairs, method, closed=NOTHING_CLOSED):
        with monkeypatch.context() as patch:
            patch.delattr(paths, "aligned_alone")
            return aligned_pairs(block, block, np.array(pairs), [closed] * len(pairs), method)

    return align


def alone(block, pair, method, closed=NOTHING_CLOSED):
    both = block.dequantised(np.array(pair))
    return aligned_alone(pair_of(both, 0, both, 1), closed, method)


def assert_alike(found, expected):
    assert found[:2] == pytest.approx(expected[:2], rel=1e-5, abs=1e-3)
    np.testing.assert_array_equal(found.corners, expected.corners)
    np.testing.assert_array_equal(found.cells, expected.cells)
    np.testing.assert_allclose(found.confidence, expected.confidence, atol=2e-3)


def test_scores_and_paths_are_those_of_the_plain_recurrence(in_lanes, any_kernel):
    block = quantised(drawn(0, [1, 2, 7, 8, 9, 17, 30]))
    pairs = [(a, b) for a in range(7) for b in range(7)]
    for (a, b), found in zip(pairs, in_lanes(block, pairs, Method(True, None)), strict=True):
        ours, theirs = (block.dequantised(np.array([k])) for k in (a, b))
        scores = (ours.vectors * ours.signs).astype(float) @ theirs.vectors.T + ours.terms[:, :1] + theirs.terms[:, 0]
        costs = -ours.terms[:, 1:], -theirs.terms[:, 1:]
        best, summed = (plain_recurrence(scores, *costs, plus) for plus in (max, np.logaddexp2))
        assert (found.score, found.evidence) == pytest.approx((best, summed), abs=1e-3)
        assert path_score(found.cells.tolist(), scores, *costs) == pytest.approx(best, abs=1e-3)
        np.testing.assert_allclose(match_scores(block, a, block, b, found.cells), scores[*found.cells.T], atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_weak_and_anchored_pairs_are_decoded_as_one_by_one(seed, in_lanes):
    family = costlier(drawn(seed, [150, 61, 5], 0.3))
    block = quantised(joined(family, cut_from(family, np.r_[160:200, 10:40, 47:70, 0:3, 70:90])))
    pairs = [(0, 3), (3, 0), (1, 0), (2, 1), (1, 2)]
    found = in_lanes(block, pairs, DECODED)
    assert found[0].score > 15 > found[3].score
    for pair, each in zip(pairs, found, strict=True):
        assert_alike(each, alone(block, pair, DECODED))


def test_sums_far_beyond_float64_are_scaled(in_lanes):
    long = costlier(drawn(5, [900], 0.5))
    block = quantised(joined(long, cut_from(long, np.r_[20:400, 410:900])))
    (found,) = in_lanes(block, [(0, 1)], DECODED)
    assert found.evidence > 2500
    assert_alike(found, alone(block, (0, 1), DECODED))


def test_a_stronger_domain_after_a_very_strong_one_is_not_lost():
    long = costlier(drawn(6, [1400], 0.5))
    block = quantised(joined(long, cut_from(long, np.r_[600:1400, 0:600])))
    (found,) = aligned_pairs(block, block, np.array([(0, 1)]), [NOTHING_CLOSED], DECODED)
    assert_alike(found, alone(block, (0, 1), DECODED))
    assert len(found.cells) > 790


def test_closed_boxes_give_the_next_copy_of_a_repeat(in_lanes):
    unit = costlier(drawn(7, [40], 0.4))
    block = quantised(joined(unit, cut_from(unit, np.r_[0:40, 5:35])))
    closed = in_lanes(block, [(1, 0)], DECODED)[0].corners[None]
    (second,) = in_lanes(block, [(1, 0)], DECODED, closed)
    assert second.cells[0, 0] >= 40
    assert_alike(second, alone(block, (1, 0), DECODED, closed))


def test_a_best_path_that_is_kept_gets_its_confidence_as_one_by_one(in_lanes):
    unit = costlier(drawn(8, [3], 0.4))
    block = quantised(joined(cut_from(unit, np.tile([0, 1, 2], 40)), cut_from(unit, np.tile([0, 1, 2], 12))))
    kept = Method(True, DECODED.decoding._replace(keep_best_path=True))
    (found,), (best,) = (in_lanes(block, [(0, 1)], method) for method in (kept, Method(True, None)))
    np.testing.assert_array_equal(found.cells, best.cells)
    assert found.confidence.max() < 0.3
    assert_alike(found, alone(block, (0, 1), kept))


def test_only_a_pair_below_its_floor_is_left_undecoded(in_lanes):
    family = costlier(drawn(0, [150], 0.3))
    block = quantised(joined(family, cut_from(family, np.r_[10:40, 47:90])))
    (whole,) = in_lanes(block, [(0, 1)], DECODED)
    floors = whole.evidence + np.array([0, 1e-6])
    at, below = aligned_pairs(block, block, np.array([(0, 1)] * 2), [NOTHING_CLOSED] * 2, DECODED, floors)
    assert_alike(at, whole)
    assert below.evidence == whole.evidence and whole.confidence.any() and not below.confidence.any()


def test_of_equal_paths_the_first_is_taken_in_any_number_of_lanes(in_lanes, any_kernel):
    """The two copies of a repeat tie, along the rows or along the columns."""
    spacer = costlier(drawn(10, [200], 0.01))
    spacer.terms[:, 0] = -9
    parts = joined(costlier(drawn(9, [20], 0.4)), spacer)
    for rows, columns in ((np.r_[0:20], np.r_[0:20, 20:220, 0:20]), (np.r_[0:20, 20:220, 0:20], np.r_[0:20])):
        block = quantised(joined(cut_from(parts, rows), cut_from(parts, columns)))
        (found,) = in_lanes(block, [(0, 1)], Method(True, None))
        assert found.corners.max() < 20
