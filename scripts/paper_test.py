"""The paper's test: all-vs-all Smith-Waterman on SCOP domains under three substitution matrices."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import cyclopts
import numpy as np
import parasail
from Bio import SeqIO
from matplotlib import pyplot
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import PICTURES, print_table
from scoring_matrices import ScoringMatrix

import hbscore

_UNITS_A_BIT = {"BLOSUM62": 2, "VTML160": 3, "dist.20comp": 3}
_OPEN_BITS, _EXTENSIONS = (4, 5, 6, 7), (1, 2)
# Gap costs are chosen on one query in this many.
_TUNING_STRIDE = 12
_RATES = np.geomspace(0.001, 1, 13)
_REPORTED = [4, 8, 12]
_REPLICATES = 200


class Result(NamedTuple):
    gaps: tuple[int, int]
    coverage: np.ndarray
    """(1 + replicates, rates): as observed, then under the bootstrap."""


def _matrix(name: str) -> parasail.Matrix:
    source = ScoringMatrix.from_str(hbscore.matrix().ncbi()) if name == "dist.20comp" else ScoringMatrix.from_name(name)
    matrix = parasail.matrix_create(source.alphabet, 1, -1)
    for i, j in product(range(len(source.alphabet)), repeat=2):
        matrix.set_value(i, j, int(source[i, j]))
    return matrix


def _scores(sequences: list[str], wanted: np.ndarray, matrix: parasail.Matrix, gaps: tuple[int, int]) -> np.ndarray:
    """Smith-Waterman scores, less their linear trend in the logarithm of the search space; -inf where not wanted."""
    raw = []
    for query in np.flatnonzero(wanted.any(1)):
        profile = parasail.profile_create_16(sequences[query], matrix)
        raw += [
            parasail.sw_striped_profile_16(profile, sequences[t], *gaps).score for t in np.flatnonzero(wanted[query])
        ]
    sizes = np.log([len(sequence) for sequence in sequences])
    space, scores = np.add.outer(sizes, sizes)[wanted], np.full(wanted.shape, -np.inf)
    scores[wanted] = raw - np.polyval(np.polyfit(space, raw, 1), space)
    return scores


def _coverage(scores: np.ndarray, related: np.ndarray, unrelated: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """At each of the rates, for each row of sequence weights. Queries are the rows that have scores."""
    queries = np.isfinite(scores).any(1)
    worst = np.argsort(-np.where(unrelated, scores, -np.inf), axis=None)[: 5 * queries.sum()]
    errors, (i, j) = np.unravel_index(worst, scores.shape), np.nonzero(related & queries[:, None])
    curves = []
    for w in weights:
        cutoffs = scores[errors][np.searchsorted(np.cumsum(w[errors[0]] * w[errors[1]]), _RATES * w[queries].sum())]
        shares = w[i] * w[j] / np.bincount(i, w[j])[i]
        curves.append((scores[i, j] > cutoffs[:, None]) @ shares / shares.sum())
    return np.array(curves)


def _test(folder: Path, name: str) -> Result:
    reference = Reference(folder)
    index, *truth = reference.judge("detection")["read_truth"](reference.data("sequences"))
    records = SeqIO.to_dict(SeqIO.parse(reference.data("sequences") / "scop.fa", "fasta"))
    sequences, matrix, count = [str(records[key].seq) for key in index], _matrix(name), len(index)
    others, ones = ~np.eye(count, dtype=bool), np.ones((1, count))
    tuning = others & (np.arange(count) % _TUNING_STRIDE == 0)[:, None]
    grid = product((bits * _UNITS_A_BIT[name] for bits in _OPEN_BITS), _EXTENSIONS)
    gaps = max(grid, key=lambda gaps: _coverage(_scores(sequences, tuning, matrix, gaps), *truth, ones)[0, 4:].mean())
    scores = _scores(sequences, np.triu(others), matrix, gaps)
    weights = np.vstack([ones, count * np.random.default_rng(0).dirichlet(ones[0], _REPLICATES)])
    return Result(gaps, _coverage(np.maximum(scores, scores.T), *truth, weights))


def main(reference: Path = DEFAULT_FOLDER) -> None:
    with ProcessPoolExecutor(len(_UNITS_A_BIT), get_context("spawn")) as pool:
        results = dict(zip(_UNITS_A_BIT, pool.map(partial(_test, reference), _UNITS_A_BIT), strict=True))
    figure, ax = pyplot.subplots(figsize=(6, 4.5), layout="constrained")
    rows = []
    for name, (gaps, coverage) in results.items():
        observed, spread = coverage[0], coverage[1:].std(0)
        ax.errorbar(observed, _RATES, xerr=spread, label=name, capsize=2, elinewidth=0.7)
        rows.append([name, "{}, {}".format(*gaps), *(f"{observed[k]:.3f} ± {spread[k]:.3f}" for k in _REPORTED)])
    ax.set(xlabel="coverage", ylabel="errors per query", yscale="log")
    ax.legend()
    figure.savefig(PICTURES / "matrices.png", dpi=100)
    print_table(["matrix", "gap open, extend", *(f"at {_RATES[k]:.2g} errors a query" for k in _REPORTED)], rows)


if __name__ == "__main__":
    cyclopts.run(main)
