"""Quantiles as `np.quantile` gives them. That function imports `numpy.ma`, which a small search cannot afford."""

from collections.abc import Sequence

import numpy as np


def quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Return the quantiles along the last axis, interpolated linearly, with one row for each level."""
    ordered = np.moveaxis(np.sort(values), -1, 0)
    places = np.multiply(levels, len(ordered) - 1)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return below + (above - below) * (places % 1).reshape(-1, *[1] * (values.ndim - 1))
