"""The first pass is checked against its recurrence in loops, and calibration against a known Gumbel law."""

import numpy as np
import pytest
from scipy.stats import gumbel_r

from hbscore.search import first_pass
from hbscore.search.calibration import fit_calibration, log_p_values


def plain_word_sum(cut, slid):
    words = np.pad(cut, ((0, -len(cut) % 4), (0, 0))).reshape(-1, 64)
    padded, last, total = np.pad(slid, ((0, 3), (0, 0))), {}, 0
    for word in words:
        arriving = [
            1 + sum(last.get(j - k, 0) * (1 if k == 4 else first_pass._GAP_ODDS) for k in range(1, 8))
            for j in range(len(slid))
        ]
        last = {j: odds * 2 ** (word @ padded[j : j + 4].ravel()) for j, odds in enumerate(arriving)}
        total += sum(last.values())
    return np.log2(total)


def test_first_pass(either_hardware):
    rng = np.random.default_rng(0)
    profiles, signs = [rng.normal(size=(length, 16)) / 3 for length in (1, 7, 30, 64)], rng.choice([-1, 1], 16)
    expected = [[plain_word_sum(cut * signs, slid) for slid in profiles] for cut in profiles]
    np.testing.assert_allclose(
        first_pass.first_pass_scores(profiles, profiles, signs, np.ones((4, 4), bool)), expected, atol=1e-3
    )


@pytest.mark.parametrize("chance", [0.1, 1e-3, 1e-5])
def test_calibration_recovers_a_gumbel_tail(chance):
    rng = np.random.default_rng(1)
    features, slopes = rng.normal(size=(30_000, 5)), np.array([2, 0, -1, 0.5, 0])
    calibration = fit_calibration(10 + features @ slopes + gumbel_r.rvs(size=30_000, random_state=rng), features)
    log_p = log_p_values(10 + features[:50] @ slopes + gumbel_r.isf(chance), features[:50], np.zeros(50), calibration)
    np.testing.assert_allclose(log_p, np.log(chance), rtol=0.12)
