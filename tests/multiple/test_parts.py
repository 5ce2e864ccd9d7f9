"""The parts of multiple alignment, against dense recurrences, sums over pairs and simulated sequences."""

from itertools import permutations

import numpy as np
import pytest
from scipy.sparse import csr_array

import hbscore
from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.block import Block
from hbscore.indexing.model import load_model
from hbscore.multiple.chains import heaviest_chain
from hbscore.multiple.confidence import column_confidence, confidence_marks
from hbscore.multiple.conservation import Conservation
from hbscore.multiple.consistency import find_support
from hbscore.multiple.guide_tree import guide_tree
from hbscore.multiple.pairs import EncodedInputs
from hbscore.multiple.progressive import join_inputs
from hbscore.settings.search import ScoringSettings


@pytest.mark.parametrize("density", [0, 0.05, 0.5, 1])
def test_the_chain_is_the_heaviest(density):
    random = np.random.default_rng(0)
    for height, width in random.integers(1, 25, (20, 2)):
        gains = random.integers(1, 6, (height, width)) * (random.random((height, width)) < density)
        best = np.zeros((height + 1, width + 1))
        for i, j in np.ndindex(height, width):
            best[i + 1, j + 1] = max(best[i, j] + gains[i, j], best[i, j + 1], best[i + 1, j])
        # A product leaves each row's columns unsorted.
        chain = heaviest_chain(csr_array(np.eye(height)) @ csr_array(gains))
        assert chain.gains.sum() == gains[chain.rows, chain.columns].sum() == best[-1, -1]
        assert (np.diff(chain.rows) > 0).all() and (np.diff(chain.columns) > 0).all()


def test_copies_share_the_weight_of_one_input():
    kinds = np.array([0, 0, 0, 1, 2])
    weights = guide_tree((kinds[:, None] != kinds).astype(float)).weights
    np.testing.assert_allclose(weights, [1 / 9, 1 / 9, 1 / 9, 1 / 3, 1 / 3], atol=1e-3)


def test_confidence_is_the_mean_posterior_of_a_columns_pairs(library):
    profiles = [hbscore.Library(library)[name] for name in ("myoglobin", "haemoglobin_beta", "lamprey_globin")]
    inputs = EncodedInputs(profiles, [load_model(ScoringSettings(), hbscore.load_mixture(), False)])
    support = find_support(inputs, 1, lambda: None)
    places = join_inputs(support, (), lambda: None)
    found = column_confidence(support, places)
    seen = [[] for _ in found]
    for a, b in permutations(range(3), 2):
        posterior = inputs.posterior(a, b).toarray()
        for i, j in np.argwhere(places[a][:, None] == places[b]):
            seen[places[a][i]].append(posterior[i, j])
    np.testing.assert_allclose(found, [np.mean(each or 0) for each in seen], atol=1e-3)
    assert confidence_marks(np.array([0, 0.06, 0.94, 0.96, 1])) == "019**"


@pytest.mark.parametrize(("time", "low", "high"), [(0.05, 0.8, 0.95), (0.5, 0.3, 0.7), (5, 0, 0)])
def test_conservation_is_estimated_from_shared_words(time, low, high):
    rows = hbscore.simulate(400, time=time).values()
    counts = np.eye(20)[[AMINO_ACIDS.index(letter) for letter in "".join(rows)]]
    block = Block(counts, np.zeros((800, 4)), np.array([0, 400, 800]))
    assert low <= Conservation(block, hbscore.load_mixture().background).estimate(0, 1) <= high
