"""What is drawn is checked against the numbers behind it."""

import itertools

import numpy as np
import pytest
from made_up_hits import all_against_all, record
from matplotlib import image, pyplot

import hbscore


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_pair_shows_its_scores_and_alignment(library):
    a, b = (hbscore.Library(library)[name] for name in ("CAP_HTH", "HTH"))
    ax = hbscore.plot.pair(a, b)
    seen = hbscore.inspect(a, b)
    np.testing.assert_allclose(ax.images[0].get_array(), seen.scores)
    np.testing.assert_allclose(ax.images[1].get_array(), seen.posterior)
    assert f"{seen.evidence:.1f} bits" in ax.get_title()
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[:, ::-1], hbscore.align(a, b)[0].columns)


def test_a_pixel_of_a_long_pair_shows_the_best_of_its_cells(library, monkeypatch):
    monkeypatch.setattr("hbscore.plot.profiles._PIXELS", 50)
    monkeypatch.setattr("hbscore.plot.profiles._STRIP_ROWS", 16)
    a, b = (hbscore.Library(library)[name] for name in ("myoglobin", "fn3"))
    scores, (down, across) = hbscore.inspect(a, b).scores, (-(-len(side) // 50) for side in (a, b))
    expected = [
        [scores[i : i + down, j : j + across].max() for j in range(0, len(b), across)] for i in range(0, len(a), down)
    ]
    np.testing.assert_allclose(hbscore.plot.pair(a, b).images[0].get_array(), expected, atol=1e-5)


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
        ["clusters", hits, "-E", 1],
        ["components"],
        ["curve", curve],
    ):
        assert cli("plot", *words, "-o", tmp_path / f"{words[0]}.png") == (0, "", "")
        assert image.imread(tmp_path / f"{words[0]}.png").std() > 0.02
    assert "name one of them" in cli("plot", "logo", library, "-o", tmp_path / "x.png")[2]
    assert "picture format" in cli("plot", "components", "-o", tmp_path / "x.doc")[2]


@pytest.mark.parametrize("count", [500, 5000])
def test_many_clusters_fill_the_picture(count):
    random, records, start, sizes = np.random.default_rng(count), [], 0, []
    while start < count - 50:
        sizes.append(min(int(random.zipf(1.7)), 40))
        pairs = itertools.combinations(range(start, start + sizes[-1]), 2)
        records += [record(*pair, 10 ** random.uniform(-12, -3)) for pair in pairs]
        start += sizes[-1]
    ax = hbscore.plot.clusters(all_against_all([f"p{number}" for number in range(count)], records))
    joined = sorted((size for size in sizes if size > 1), reverse=True)[:400]
    titles = [int(text.get_text().split()[0]) for text in ax.texts if text.get_gid() != "member"]
    assert [len(image.get_array()) for image in ax.images] == titles == joined
    areas = np.array([(image.get_extent()[1] - image.get_extent()[0]) ** 2 for image in ax.images])
    np.testing.assert_allclose(areas, joined)
    assert areas.sum() > 0.4 * ax.get_xlim()[1] * ax.get_ylim()[0]


def test_members_are_named_where_they_fit_and_evalue_cuts_links():
    records = [record(*pair, 1e-9) for pair in itertools.combinations(range(100), 2)]
    records += [record(100, 101, 1e-9), record(102, 103, 1e-3)]
    hits = all_against_all([f"p{number}" for number in range(104)], records)

    def named(**settings):
        return {text.get_text() for text in hbscore.plot.clusters(hits, **settings).texts if text.get_gid() == "member"}

    assert named() == {"p100", "p101", "p102", "p103"}
    assert named(evalue=1e-5) == {"p100", "p101"}
