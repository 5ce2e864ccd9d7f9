"""Quantiles against NumPy's."""

import numpy as np
import pytest

from hbscore.runtime.quantiles import quantiles


@pytest.mark.parametrize("shape", [(1,), (8,), (3, 1), (2, 2), (5, 481)])
def test_they_are_numpys(shape):
    values, levels = np.random.default_rng(0).normal(size=shape).round(1), [0, 0.5, 0.96, 1]
    np.testing.assert_allclose(quantiles(values, levels), np.quantile(values, levels, axis=-1), atol=1e-14)
