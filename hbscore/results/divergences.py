"""The result of `divergence`: how long ago each pair of an alignment's rows parted."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbscore.errors import HbscoreWarning
from hbscore.io.tables import table_name


class PairDivergence(NamedTuple):
    """The posterior for two rows, of the conservation c and of the time t/tau, where c = exp(-t/tau).

    Attributes:
        first: The name of one row.
        second: The name of the other.
        sites: The columns in which both rows have a standard residue.
        identity: The share of those sites that have the same residue.
        conservation: The posterior mean of c, the probability that a site has seen no replacement.
        conservation_low: The lower end of its equal-tailed credible interval.
        conservation_high: The upper end.
        time: The posterior median of t/tau.
        time_low: The lower end of its equal-tailed credible interval.
        time_high: The upper end.
        saturated: Whether the sites fail to rule out c = 0, so that `time_high` comes from the prior.
    """

    first: str
    second: str
    sites: int
    identity: float
    conservation: float
    conservation_low: float
    conservation_high: float
    time: float
    time_low: float
    time_high: float
    saturated: bool


# The columns that `pair_posteriors` gives.
_FIGURES = PairDivergence._fields[2:]


@dataclass(frozen=True, eq=False)
class Divergences:
    """The divergence of every pair of an alignment's rows, as `divergence` returns it. It does not trace.

    Iterating over it gives a `PairDivergence` for each pair, in the order (1, 2), (1, 3), ..., (2, 3), ...

    Attributes:
        names: The rows' names. One that is repeated or missing is followed by `#` and its row's number.

    Example:
        >>> import hbscore
        >>> (pair,) = hbscore.divergence({"a": "ACDEFGHIKLMNPQRSTVWY", "b": "ACDEFGHIKLMNPQRSAAAA"})
        >>> pair.first, pair.second, pair.sites, pair.identity
        ('a', 'b', 20, 0.8)
    """

    names: list[str]
    _values: np.ndarray

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[PairDivergence]:
        for i, j, row in zip(*np.triu_indices(len(self.names), 1), self._values, strict=True):
            sites, *figures, saturated = row.tolist()
            yield PairDivergence._make([self.names[i], self.names[j], int(sites), *figures, bool(saturated)])

    def phylip(self) -> str:
        """Return the times as the text of a square PHYLIP distance matrix.

        That format cannot mark a pair, so saturated pairs take the matrix's greatest time, with a warning.
        """
        times = self._values[:, _FIGURES.index("time")]
        saturated = self._values[:, _FIGURES.index("saturated")] > 0
        if saturated.any():
            pair = next(pair for pair in self if pair.saturated)
            message = (
                f"{saturated.sum()} of {len(self)} pairs are saturated, first {pair.first} and {pair.second}; they "
                f"are given the distance {times.max():.4f}. The table format marks each one"
            )
            warnings.warn(message, HbscoreWarning, stacklevel=2)
        square = np.zeros((len(self.names),) * 2)
        square[np.triu_indices(len(square), 1)] = np.where(saturated, times.max(), times)
        lines = (
            f"{table_name(name, spaces=False):<10} " + " ".join(f"{time:.6f}" for time in row)
            for name, row in zip(self.names, square + square.T, strict=True)
        )
        return "\n".join([f"{len(square):5}", *lines]) + "\n"
