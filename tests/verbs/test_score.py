"""Files of scores, read with plain h5py and checked against `column_scores` and a full sort."""

import shutil

import h5py
import numpy as np
import pytest

import hbscore


@pytest.fixture(scope="module")
def small(library):
    return hbscore.build([hbscore.Library(library)[name] for name in ("CAP_HTH", "HTH", "RRM_1")])


@pytest.fixture(scope="module")
def expected(small):
    counts = np.concatenate([profile.counts for profile in small])
    return hbscore.column_scores(counts, counts)


def test_dense_scores_in_many_tiles(small, expected, tmp_path):
    with h5py.File(hbscore.score(small, output=tmp_path / "s.h5", tile_size=50)) as file:
        assert file["scores"].dtype == np.float32
        np.testing.assert_allclose(file["scores"], expected, atol=0.01)
        assert list(file["target_names"].asstr()) == small.names
        np.testing.assert_array_equal(file["query_offsets"], small.offsets)
    assert [path.name for path in tmp_path.iterdir()] == ["s.h5"]
    assert hbscore.info(tmp_path / "s.h5").startswith("dense column scores: 3 query profiles")


def test_a_library_is_rescored_under_another_mixture(small, tmp_path):
    with h5py.File(
        hbscore.score(small["HTH"], small, output=tmp_path / "s.h5", mixture="recode3.20comp", counts="raw")
    ) as file:
        targets = np.concatenate([profile.raw for profile in small])
        np.testing.assert_allclose(
            file["scores"], hbscore.column_scores(small["HTH"].raw, targets, "recode3.20comp"), atol=0.01
        )


@pytest.mark.parametrize(("top", "floor"), [(3, None), (None, 2.5), (4, 2.5), (10_000, None)])
def test_sparse_scores(top, floor, small, expected, tmp_path):
    with h5py.File(hbscore.score(small, output=tmp_path / "s.h5", tile_size=50, top=top, min_score=floor)) as file:
        i, j, scores = (file[name][:] for name in ("query_column", "target_column", "scores"))
    np.testing.assert_allclose(scores, expected[i, j], atol=0.01)
    assert len(set(zip(i, j, strict=True))) == len(i)
    for row, values in enumerate(expected):
        best, kept = np.sort(values)[::-1][:top], np.sort(scores[i == row])[::-1]
        np.testing.assert_allclose(kept, best[: len(kept)], atol=0.01)
        assert (best > (floor or -np.inf) + 0.01).sum() <= len(kept) <= (best > (floor or -np.inf) - 0.01).sum()


def test_named_pairs(small, tmp_path):
    pairs = [("RRM_1", "HTH"), ("HTH", "HTH")]
    with h5py.File(hbscore.score(small, output=tmp_path / "s.h5", pairs=pairs, tile_size=50)) as file:
        for number, (a, b) in enumerate(pairs):
            np.testing.assert_allclose(
                file[f"scores/{number}"], hbscore.column_scores(small[a].counts, small[b].counts), atol=0.01
            )


def test_a_job_too_large_for_the_disk_is_refused_at_once(small, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
    with pytest.raises(hbscore.InputError, match=r"GB.*--top.*--min-score"):
        hbscore.score(small, output=tmp_path / "s.h5")
    assert not list(tmp_path.iterdir())
