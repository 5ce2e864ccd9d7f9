"""Checked against laws that are known: a Gumbel tail, and a logistic one."""

import numpy as np
import pytest
from scipy.stats import gumbel_r

from hbscore.significance.calibration import PairNulls, fit_calibration, log_p_values
from hbscore.significance.nulls import nulls_of
from hbscore.significance.probability import fit_odds, probability


def test_calibration_recovers_a_gumbel_tail():
    rng = np.random.default_rng(1)
    features, slopes = rng.normal(size=(60_000, 4)), np.array([2, 0, -1, 0.5])
    calibration = fit_calibration(features @ slopes + gumbel_r.rvs(size=60_000, random_state=rng), features)
    np.testing.assert_allclose(calibration.shifts, slopes, atol=0.25)
    for chance in (0.1, 1e-3, 1e-5):
        log_p = log_p_values(gumbel_r.isf(chance), PairNulls(0, 1), calibration)
        assert log_p == pytest.approx(np.log(chance), rel=0.12)


def test_a_few_homologs_in_the_panel_hardly_move_a_null():
    bits = np.tile(20 + 2 * gumbel_r.rvs(size=480, random_state=0), (2, 1))
    bits[1, :3] = np.inf, 120, 90
    plain, related = nulls_of(bits, np.array([100, 100]), np.ones(2), np.full(480, 150))
    assert related["middle"] == pytest.approx(plain["middle"], abs=0.05)
    assert related["spread"] == pytest.approx(plain["spread"], rel=0.1)


def test_probabilities_recover_a_logistic_law():
    rng = np.random.default_rng(0)
    log_p = -rng.exponential(4, 40_000)
    truth = 1 / (1 + np.exp(5 + 0.7 * log_p))
    np.testing.assert_allclose(probability(log_p, fit_odds(log_p, rng.random(len(truth)) < truth)), truth, atol=0.03)
