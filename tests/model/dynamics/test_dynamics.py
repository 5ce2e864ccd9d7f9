"""Simulation, matrix and divergence are derived apart, and checked against each other and against quadrature."""

import numpy as np
import pytest
from oracles import AMINO_ACIDS, read_table
from scipy.integrate import quad

import hbscore


def indices(row):
    return np.array([AMINO_ACIDS.index(letter) for letter in row])


@pytest.mark.parametrize("time", [0.3, 50])
def test_simulated_pairs_recover_the_matrix(time):
    a, b = map(indices, hbscore.simulate(200_000, time=time, seed=1).values())
    expected = 200_000 * hbscore.matrix(time=time).joint.ravel()
    chi_squared = ((np.bincount(20 * a + b, minlength=400) - expected) ** 2 / expected).sum()
    assert 310 < chi_squared < 490


def test_fast_drift_makes_replaced_sites_independent():
    a, b = map(indices, hbscore.simulate(100_000, time=20, drift_rate=5).values())
    assert np.mean(a == b) == pytest.approx((hbscore.load_mixture().background ** 2).sum(), abs=0.003)


def test_a_tree_is_recovered_through_the_commands(cli, write, tmp_path):
    tree = write("t.nwk", "((a:0.1,b:0.2):0.3,c:0.4);")
    assert cli("simulate", "--tree", tree, "--length", 30_000, "--seed", 3, "-o", tmp_path / "s.fa")[0] == 0
    assert cli("simulate", "--tree", tree, "--length", 30_000, "--seed", 3)[1] == (tmp_path / "s.fa").read_text()
    rows = read_table(cli("divergence", tmp_path / "s.fa")[1])
    assert [float(row["time"]) for row in rows] == pytest.approx([0.3, 0.8, 0.9], rel=0.04)
    count, *lines = cli("divergence", tmp_path / "s.fa", "--format", "phylip")[1].splitlines()
    assert int(count) == 3
    assert [float(x) for x in lines[2].split()[1:]] == pytest.approx([0.8, 0.9, 0], rel=0.04)


def test_intervals_cover_at_their_level():
    rng, covered = np.random.default_rng(0), []
    for seed, c in enumerate(rng.beta(2, 3, 300)):
        (pair,) = hbscore.divergence(hbscore.simulate(80, conservation=c, seed=seed), prior=(2, 3), level=0.8)
        covered.append(pair.time_low < -np.log(c) < pair.time_high)
    assert np.mean(covered) == pytest.approx(0.8, abs=0.06)


def test_the_posterior_mean_matches_quadrature():
    rows = {"a": "MKWLEFHC-A", "b": "MRWIEYHDGA"}
    places = indices("MKWLEFHCA"), indices("MRWIEYHDA")

    def moment(power):
        return quad(
            lambda c: c**power * (1 - c) * (1e2 * hbscore.matrix(conservation=c).joint[places]).prod(), 0, 1, epsabs=0
        )[0]

    (pair,) = hbscore.divergence(rows, prior=(1, 2), match_columns="all")
    assert (pair.sites, pair.conservation) == (9, pytest.approx(moment(1) / moment(0), abs=1e-4))


def test_saturated_pairs_are_marked():
    pairs = hbscore.divergence(hbscore.simulate(300, tree="(a:0.1,b:0.1,c:30);"))
    assert [pair.saturated for pair in pairs] == [False, True, True]
    with pytest.warns(hbscore.HbscoreWarning, match="2 of 3 pairs are saturated"):
        pairs.phylip()


@pytest.mark.parametrize("tree", ["(a:1,b);", "(a:1,a:1);", "(a:1,b:-1);", "(a:1,(b:1;"])
def test_bad_trees_are_refused(tree, write):
    with pytest.raises(hbscore.InputError, match=r"bad\.nwk"):
        hbscore.simulate(tree=write("bad.nwk", tree))
