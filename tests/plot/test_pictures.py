"""What is drawn is checked against the numbers behind it."""

import numpy as np
import pytest
from matplotlib import image, pyplot

import hbscore


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_pair_shows_its_scores_and_alignment(library):
    a, b = (hbscore.Library(library)[name] for name in ("CAP_HTH", "HTH"))
    ax = hbscore.plot.pair(a, b)
    np.testing.assert_allclose(ax.images[0].get_array(), hbscore.column_scores(a.counts, b.counts))
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[:, ::-1], hbscore.align(a, b)[0].columns)


def test_clusters_put_relatives_side_by_side(library):
    labels = [label.get_text() for label in hbscore.plot.clusters(hbscore.compare(library)).get_yticklabels()]
    assert np.ptp([place for place, label in enumerate(labels) if "globin" in label]) == 3


def test_a_logo_is_as_tall_as_its_information(library):
    profile, mixture = hbscore.Library(library)["CAP_HTH"], hbscore.load_mixture()
    means = np.asarray(hbscore.posterior_mean(profile.counts, mixture))
    tallest = (means * np.log2(means / mixture.background)).sum(1).max()
    assert hbscore.plot.logo(profile).get_ylim()[1] == pytest.approx(tallest, abs=0.05)


def test_every_command_draws(library, write, cli, tmp_path):
    hits = write("hits.tsv", "query\ttarget\tevalue\n$\\a$\tb\t1e-400\nb\tc\t2\n")
    curve = write(
        "curve.tsv", "components\tstep\tstage\ttraining\tvalidation\n2\t5\tstart\t3\tnan\n2\t9\trefine\t2\tnan\n"
    )
    pair = ["pair", library, "--query-name", "HTH", "--target-name", "CAP_HTH"]
    for words in (
        pair,
        ["logo", library, "--name", "fn3", "--columns", 3, 9],
        ["clusters", hits],
        ["components"],
        ["curve", curve],
    ):
        assert cli("plot", *words, "-o", tmp_path / f"{words[0]}.png") == (0, "", "")
        assert image.imread(tmp_path / f"{words[0]}.png").std() > 0.02
    assert "name one of them" in cli("plot", "logo", library, "-o", tmp_path / "x.png")[2]
    assert "picture format" in cli("plot", "components", "-o", tmp_path / "x.doc")[2]
