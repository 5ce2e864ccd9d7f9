"""The shipped calibration, against counts of chance hits among made-up sequences."""

import jax
import numpy as np
import pytest

import hbscore
from hbscore.alphabet import AMINO_ACIDS
from hbscore.indexing.learned import SHIPPED, SHIPPED_LANGUAGE, read_learned
from hbscore.significance.calibration import PairNulls, least_bits, log_p_values, pair_nulls, plain_pair_nulls
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import nulls_of


@pytest.mark.filterwarnings("ignore:.*calibrated")
@pytest.mark.parametrize(("settings", "least"), [({}, 3**-0.5), ({"gap_open": 9, "mixture": "recode3.20comp"}, 0.9)])
def test_evalues_that_are_wrong_threefold_would_be_noticed(settings, least, write):
    """Among 160 unrelated sequences, 80 E pairs are expected at E. The bounds are threefold apart.

    Under other settings the calibration is rougher, and made-up sequences get more hits than that.
    """
    rng, background = np.random.default_rng(0), hbscore.load_mixture().background
    rows = ["".join(rng.choice(list(AMINO_ACIDS), rng.integers(30, 128), p=background)) for _ in range(160)]
    path = write("random.fa", "".join(f">s{k}\n{row}\n" for k, row in enumerate(rows)))
    evalues = np.array([hit.evalue for hit in hbscore.compare(path, sequences=True, realign=False, **settings)])
    for level in (1, 10):
        assert least < np.count_nonzero(evalues <= level) / (80 * level) < 3 * least


@pytest.mark.parametrize("path", [SHIPPED, *SHIPPED_LANGUAGE.values()], ids=lambda path: path.stem)
def test_chances_are_the_same_either_way_round_and_in_any_company(path):
    rng, calibration = np.random.default_rng(0), read_learned(path).calibration
    bits, lengths = rng.gumbel(15, 2, (40, 100)), rng.integers(1, 3000, 40)
    nulls = nulls_of(bits, lengths, rng.uniform(0, 30, 40), np.full(100, 150), rng.random((40, 4)))
    for whole, part in zip(*(pair_nulls(a, nulls, calibration) for a in (nulls, nulls[7:8])), strict=True):
        np.testing.assert_array_equal(whole, whole.T)
        np.testing.assert_array_equal(whole[7:8], part)


def test_p_values_under_jit_are_those_of_numpy():
    rng, calibration = np.random.default_rng(0), read_learned(SHIPPED).calibration
    bits, lengths = rng.gumbel(15, 2, (40, 100)), np.geomspace(5, 9000, 40).round()
    nulls = nulls_of(bits, lengths, rng.uniform(0.5, 6, 40), np.full(100, 150), rng.random((40, 4)))
    scores = rng.uniform(0, 120, (40, 40))

    def log_p(scores, nulls, calibration):
        return log_p_values(scores, pair_nulls(nulls, nulls, calibration), calibration)

    found = jax.jit(log_p)(scores, {name: nulls[name] for name in nulls.dtype.names}, calibration)
    np.testing.assert_allclose(found, log_p(scores, nulls, calibration), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("log_p", [-1e-3, -2, -9, -15, -400])
def test_the_least_score_for_a_p_value_has_that_p_value(log_p):
    nulls = PairNulls(np.linspace(5, 40, 9), np.geomspace(0.3, 30, 9))
    calibration = read_learned(SHIPPED).calibration
    np.testing.assert_allclose(log_p_values(least_bits(log_p, nulls, calibration), nulls, calibration), log_p)
    assert (least_bits(0, nulls, calibration) == -np.inf).all()


def test_only_unusual_pairs_are_corrected():
    """A correction among ordinary profiles would reorder a query's hits, and lose homologs."""
    rng, calibration = np.random.default_rng(0), read_learned(SHIPPED).calibration
    bits, lengths = rng.gumbel(15, 2, (40, 100)), rng.integers(50, 500, 40)
    ordinary = nulls_of(bits, lengths, rng.uniform(3.5, 20, 40), np.full(100, 150), rng.uniform(0, 0.38, (40, 4)))
    np.testing.assert_array_equal(pair_nulls(ordinary, ordinary, calibration), plain_pair_nulls(ordinary, ordinary))


def test_composition_biases_tell_the_kinds_apart():
    sequences = ["LLVAGFILAVSLGWIVT", "CKCNDGYCLHECRDC", "EELKKQLEEARQELEK", "GPSGQNGPTGSPGA", "MKTHYIDWRSVFENGL"]
    counts = np.eye(20)[[AMINO_ACIDS.index(letter) for letter in "".join(sequences)]]
    offsets = np.cumsum([0, *map(len, sequences)])
    np.testing.assert_array_equal(composition_biases(counts, offsets) > 0.5, np.eye(5, 4))
    assert not composition_biases(np.zeros((3, 20)), np.array([0, 3])).any()
