"""Checked against files written out here, and against Karplus's own file."""

import numpy as np
import pytest
from oracles import AMINO_ACIDS

import hbscore

ALPHAS = " ".join(map(str, range(1, 21)))


@pytest.mark.parametrize("format", ["easel", "ucsc"])
def test_saving_loses_no_digit(format, tmp_path):
    rng = np.random.default_rng(0)
    mixture = hbscore.Mixture(rng.dirichlet(np.ones(3)), rng.gamma(0.2, size=(3, 20)))
    hbscore.save_mixture(mixture, tmp_path / "m", format)
    for saved, loaded in zip(mixture, hbscore.load_mixture(tmp_path / "m"), strict=True):
        np.testing.assert_array_equal(saved, loaded)


@pytest.mark.parametrize(
    "text",
    [
        f"Order = {' '.join(AMINO_ACIDS[::-1])}\nMixture= 1\nAlpha= 210 {ALPHAS}\n",
        f"# order: {AMINO_ACIDS[::-1]}\n20 1\n1.0 {ALPHAS}\n",
    ],
)
def test_a_stated_order_is_honoured(text, write):
    assert hbscore.load_mixture(write("m", text)).alphas.tolist() == [list(range(20, 0, -1))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"20 2\n1.0 {ALPHAS}\n", "line 2.*truncated"),
        (f"20 1\n1.0 -{ALPHAS}\n", "line 2.*positive"),
        (f"20 1\n0.5 {ALPHAS}\n", "sum to 0.5"),
        ("4 1\n1 1 1 1 1\n", "4 letters"),
        (f"NumDistr= 2\nMixture= 1\nAlpha= 210 {ALPHAS}\n", "truncated"),
        (f"Mixture= 1\nAlpha= 99 {ALPHAS}\n", "line 2.*add up"),
    ],
)
def test_bad_mixtures_are_refused(text, message, write):
    with pytest.raises(hbscore.InputError, match=f"bad.mix.*{message}"):
        hbscore.load_mixture(write("bad.mix", text))


def test_meme_s_concentration_scales_its_alphas(write):
    shares = " ".join(str(k / 210) for k in range(1, 21))
    text = (
        f"Alphabet= {AMINO_ACIDS[::-1]}\nNumDistr= 1\nNumber= 0\nMixture= 1\nB= 420\nAlpha= {shares}\nFullUpdate= 1\n"
    )
    np.testing.assert_allclose(hbscore.load_mixture(write("prior1.plib", text)).alphas, [range(40, 0, -2)])


def test_the_default_is_the_published_mixture(shared):
    published = hbscore.load_mixture(shared / "data" / "paper" / "dist.20comp")
    for ours, theirs in zip(hbscore.load_mixture(), published, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)
