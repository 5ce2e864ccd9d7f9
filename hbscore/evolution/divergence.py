"""How long ago two aligned sequences parted.

A site is untouched with probability c = exp(-t/tau). Against c = 0, a pair of rows has the likelihood ratio
(1 - c)^mismatches * prod_i (1 - c + c p_i / q_ii)^(matches of residue i).
"""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, chdtri, expit

from hbscore.errors import HbscoreWarning, InputError
from hbscore.evolution.matrix import pair_frequencies
from hbscore.files.alignments.alignment import Alignment, Rows
from hbscore.files.alignments.columns import to_alignment
from hbscore.files.alignments.read import parse_alignments, stem
from hbscore.files.mixtures import load_mixture
from hbscore.files.tables import table_name
from hbscore.files.text import PathLike, read_text
from hbscore.model.mixture import Mixture
from hbscore.settings.config import resolve
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings

MAX_ROWS = 5000
# Cells in logit c: finest in the middle, where long alignments give the narrowest posteriors.
_EDGES = np.sinh(np.linspace(-3.6, 3.6, 2049))


class PairDivergence(NamedTuple):
    """The posterior for two rows: the mean of c, the median of t/tau, and equal-tailed credible intervals."""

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
    """The sites do not rule out c = 0, so the upper end of the time comes from the prior."""


@dataclass(frozen=True, eq=False)
class Divergences:
    """Iterate over it for each pair of rows."""

    names: list[str]
    _values: np.ndarray

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[PairDivergence]:
        for i, j, row in zip(*np.triu_indices(len(self.names), 1), self._values, strict=True):
            sites, *figures, saturated = row.tolist()
            yield PairDivergence._make([self.names[i], self.names[j], int(sites), *figures, bool(saturated)])

    def phylip(self) -> str:
        """A square matrix of times. It has no room for a mark, so saturated pairs take its greatest time."""
        times, saturated = self._values[:, 5], self._values[:, 8] > 0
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


def _distinct(names: list[str]) -> list[str]:
    """Repeated and missing names get their row's number."""
    uses = Counter(names)
    return [name if name and uses[name] == 1 else f"{name}#{row}" for row, name in enumerate(names, 1)]


def _quantile(cumulative: np.ndarray, level: float) -> np.ndarray:
    """c at which each row of cumulative cell masses reaches `level`."""
    cell, rows = (cumulative < level).sum(1), np.arange(len(cumulative))
    before = np.where(cell > 0, cumulative[rows, cell - 1], 0)
    return expit(_EDGES[cell] + np.diff(_EDGES)[cell] * (level - before) / (cumulative[rows, cell] - before))


def _posteriors(residues: np.ndarray, mixture: Mixture, prior: tuple[float, float], level: float) -> np.ndarray:
    c = expit((_EDGES[1:] + _EDGES[:-1]) / 2)
    gains = np.append(mixture.background / np.diag(pair_frequencies(mixture)), 0)
    site_terms = np.log(1 - c + c * gains[:, None])
    bounds = np.r_[0, expit(_EDGES[1:-1]), 1]
    # Each tail is taken from its own end, where it does not cancel.
    masses = np.diff(betainc(*prior, bounds)), -np.diff(betainc(*prior[::-1], 1 - bounds))
    log_prior = np.log(np.maximum(np.where(c < prior[0] / sum(prior), *masses), 1e-300))
    results = []
    for row, first in enumerate(residues[:-1]):
        others = residues[row + 1 :]
        kinds = (first[:, None] == np.arange(20)).astype(np.float32)
        matches, sites = (others == first) @ kinds, ((others < 20) & (first < 20)).sum(1)
        log_ratios = np.column_stack([matches, sites - matches.sum(1)]) @ site_terms
        saturated = 2 * log_ratios.max(1) < chdtri(1, 1 - level)
        log_ratios += log_prior
        posterior = np.exp(np.maximum(log_ratios - log_ratios.max(1, keepdims=True), -60))
        posterior /= posterior.sum(1, keepdims=True)
        cumulative = posterior.cumsum(1)
        low, median, high = (_quantile(cumulative, p) for p in ((1 - level) / 2, 0.5, (1 + level) / 2))
        identity = matches.sum(1) / np.maximum(sites, 1)
        results.append(np.stack([sites, identity, posterior @ c, low, high, *-np.log([median, high, low]), saturated]))
    return np.concatenate(results, 1).T


def _alignment(given: PathLike | Mapping[str, str], rule: str) -> Alignment:
    if isinstance(given, Mapping):
        lines = list(range(1, len(given) + 1))
        return to_alignment(Rows("alignment", "the alignment", list(given), list(given.values()), lines), rule)
    found = list(parse_alignments(read_text(given), stem(given), os.fspath(given), rule))
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} alignments; give one at a time", given)
    return found[0]


def divergence(
    alignment: PathLike | Mapping[str, str],
    *,
    prior: tuple[float, float] = (1.0, 1.0),
    level: float = 0.95,
    config: PathLike | None = None,
    **settings: Any,
) -> Divergences:
    """The posterior of c and t/tau for each pair of rows of a file, or of a mapping from names to aligned rows.

    `prior` is (a, b) of a Beta distribution on c; `level` is the mass of the credible interval.
    """
    model, reading = resolve(config, settings, ModelSettings, ProfileSettings)
    if len(prior) != 2 or not all(0 < shape < math.inf for shape in prior):
        raise InputError(f"prior must be the two positive shapes of a Beta distribution, not {prior}")
    if not 0 < level <= 0.999999:
        raise InputError(f"level must lie between 0 and 1, not {level}")
    read = _alignment(alignment, reading.match_columns)
    if not 2 <= len(read.row_names) <= MAX_ROWS:
        source = None if isinstance(alignment, Mapping) else alignment
        raise InputError(f"divergence takes from 2 to {MAX_ROWS:,} rows, not {len(read.row_names):,}", source)
    return Divergences(_distinct(read.row_names), _posteriors(read.residues, load_mixture(model.mixture), prior, level))
