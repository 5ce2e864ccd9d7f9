"""Weights, effective counts and thinning, checked against their definitions written as loops."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from oracles import AMINO_ACIDS
from scipy.stats import entropy

import hbscore
from hbscore.alphabet import GAP
from hbscore.profiles.counting import thin


def test_effective_counts(write):
    rng = np.random.default_rng(0)
    rows = ["".join(rng.choice(list("LIVMF-"), 15)) for _ in range(12)]
    tallies = [Counter(letter for letter in letters if letter != "-") for letters in zip(*rows, strict=True)]
    weights = [np.mean([1 / (t[x] * len(t)) for x, t in zip(row, tallies, strict=True) if x != "-"]) for row in rows]
    weighted = sum(
        w * np.array([[x == r for r in AMINO_ACIDS] for x in row]) for w, row in zip(weights, rows, strict=True)
    )
    weighted /= sum(weights)
    depth = np.exp(np.average(entropy(weighted, axis=1), weights=weighted.sum(1)))
    (profile,) = hbscore.build(write("a.fa", "".join(f">r\n{row}\n" for row in rows)), match_columns="all")
    np.testing.assert_allclose(profile.counts, depth * weighted, rtol=1e-5)


def test_copies_of_a_sequence_count_once_unless_counts_are_raw(write):
    path = write("a.fa", ">r\nMKWLEF\n" * 9)
    assert hbscore.build(path)[0].counts.sum(1) == pytest.approx(1)
    assert hbscore.build(path, counts="raw")[0].counts.sum(1) == pytest.approx(9)


def test_thinned_rows_are_distinct_and_stand_for_the_rest():
    rows = np.random.default_rng(1).choice([0, 1, GAP], (80, 21), p=[0.6, 0.3, 0.1]).astype(np.uint8)

    def alike(i, j):
        return ((rows[i] == rows[j]) & (rows[i] != GAP)).sum() > 0.62 * (rows[[i, j]] != GAP).sum(1).min()

    kept = thin(rows)
    assert kept[0] == 0
    assert 1 < len(kept) < 80
    assert not any(alike(*pair) for pair in combinations(kept, 2))
    assert all(any(alike(i, j) for j in kept) for i in range(80))
