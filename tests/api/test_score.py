"""Files of scores, read with plain h5py and with `Scores`, and checked against `column_scores` and a full sort."""

import csv
import gzip
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import hbscore
from hbscore.results import score_reader

STORED = Path(__file__).parents[1] / "promises/format_1"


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


def cells(rows, library):
    """The places in the whole matrix of rows that give names and positions."""
    firsts = dict(zip(library.names, library.offsets, strict=False))
    return tuple(
        np.array([firsts[row[side]] + int(row[f"{side}_position"]) - 1 for row in rows], int)
        for side in ("query", "target")
    )


PAIRS = [("RRM_1", "HTH"), ("HTH", "HTH")]


@pytest.mark.parametrize(
    "settings", [{}, {"pairs": PAIRS}, {"top": 30}, {"min_score": 0.5}, {"pairs": PAIRS, "top": 3}], ids=str
)
def test_the_reader_gives_every_layout_by_name_and_position(settings, small, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(score_reader, "_AT_ONCE", 500)
    path = hbscore.score(small, output=tmp_path / "s.h5", tile_size=50, **settings)
    with hbscore.Scores(path) as scores, h5py.File(path) as file:
        assert (scores.query_names, scores.pairs) == (small.names, settings.get("pairs"))
        rows, frame, matrix = scores.select(), scores.to_pandas(), scores["RRM_1", "HTH"]
        np.testing.assert_allclose(rows["score"], expected[cells(rows, small)], atol=0.01)
        datasets = file["scores"].values() if scores.layout == "pairs" else [file["scores"]]
        assert len(rows) == sum(dataset.size for dataset in datasets)
        assert list(frame.itertuples(index=False, name=None)) == rows.tolist()

        of_pair = frame.query("query == 'RRM_1' and target == 'HTH'")
        assert matrix.shape == (len(small["RRM_1"]), len(small["HTH"]))
        assert np.isfinite(matrix).sum() == len(of_pair) > 0
        np.testing.assert_array_equal(matrix[of_pair.query_position - 1, of_pair.target_position - 1], of_pair.score)
        for given, condition in [
            ({"query": "HTH", "query_position": 1}, "query == 'HTH' and query_position == 1"),
            ({"target": 1, "target_position": 7}, "target == 'HTH' and target_position == 7"),
            ({"min_score": 2}, "score >= 2"),
        ]:
            assert scores.to_pandas(**given).equals(frame.query(condition).reset_index(drop=True))
        assert list(scores.to_pandas(min_score=1e9)) == list(frame)


def test_the_reader_refuses_what_it_cannot_give(small, library, tmp_path, monkeypatch):
    with hbscore.Scores(hbscore.score(small, output=tmp_path / "s.h5", pairs=PAIRS)) as scores:
        with pytest.raises(KeyError, match="not among the pairs"):
            scores["HTH", "RRM_1"]
        with pytest.raises(KeyError, match="did you mean 'RRM_1'"):
            scores.select("RRM1")
        with pytest.raises(IndexError, match="positions 1 to"):
            scores.select("HTH", query_position=0)
        monkeypatch.setattr(score_reader, "_MOST_ROWS", 100)
        with pytest.raises(hbscore.InputError, match="over 100 scores"):
            scores.to_pandas()
    (tmp_path / "cut.h5").write_bytes((tmp_path / "s.h5").read_bytes()[:3000])
    for path, cause in [(library, "library"), (tmp_path / "none", "no such file"), (tmp_path / "cut.h5", "damaged")]:
        with pytest.raises(hbscore.InputError, match=cause):
            hbscore.Scores(path)


def test_stored_scores_are_read_and_their_shards_give_a_table(tmp_path):
    with hbscore.Scores(STORED / "scores.h5") as scores, h5py.File(STORED / "scores.h5") as file:
        np.testing.assert_array_equal(scores.select()["score"], file["scores"])
        table = hbscore.merge([STORED / "scores.shard"], tmp_path / "s.tsv")
        np.testing.assert_allclose(np.loadtxt(table, skiprows=1, usecols=4), file["scores"], atol=1e-4)


@pytest.mark.parametrize("kept", [{"top": 3}, {"top": 10_000}, {"min_score": 2.0}], ids=str)
@pytest.mark.parametrize("queries", [None, ["RRM_1", "CAP_HTH"]], ids=["all against all", "some against all"])
def test_a_columns_own_profile_is_left_out(kept, queries, small, expected, tmp_path):
    sides = [small] if queries is None else [[small[name] for name in queries], small]
    job = kept | {"exclude_self": True, "tile_size": 50}
    shards = [hbscore.score(*sides, output=tmp_path / f"{i}", shard=f"{i}/2", **job) for i in (1, 2)]
    with hbscore.Scores(hbscore.merge(shards, tmp_path / "s.h5")) as scores:
        rows = scores.select()
    (i, j), owners = cells(rows, small), np.repeat(small.names, small.lengths)
    assert (owners[i] != owners[j]).all()
    for row in np.flatnonzero(np.isin(owners, queries or small.names)):
        best, floor = np.sort(expected[row, owners != owners[row]])[::-1][: kept.get("top")], kept.get("min_score", -99)
        found = np.sort(rows["score"][i == row])[::-1]
        np.testing.assert_allclose(found, best[: len(found)], atol=0.01)
        assert (best > floor + 0.01).sum() <= len(found) <= (best > floor - 0.01).sum()


def test_leaving_out_is_part_of_a_job_and_needs_a_sparse_one(small, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    job = {"top": 2, "tile_size": 50, "output": tmp_path / "top.tsv"}
    with pytest.raises(KeyboardInterrupt):
        hbscore.score(small, exclude_self=True, progress=interrupt, **job)
    with pytest.raises(hbscore.InputError, match="exclude_self"):
        hbscore.score(small, resume=True, **job)
    resumed = hbscore.score(small, exclude_self=True, resume=True, **job).read_text()
    assert resumed == hbscore.score(small, exclude_self=True, **job).read_text()
    with pytest.raises(hbscore.InputError, match="needs top or min_score"):
        hbscore.score(small, output=tmp_path / "s.h5", exclude_self=True)


@pytest.mark.parametrize(("name", "top"), [("s.tsv", 2), ("s.TXT", 2), ("s.csv", None), ("s.tsv.gz", 2)])
def test_the_name_of_a_table_gives_a_table(name, top, small, expected, tmp_path):
    path = hbscore.score(small, output=tmp_path / name, top=top, tile_size=50)
    with (gzip.open if name.endswith(".gz") else open)(path, "rt") as stream:
        rows = list(csv.DictReader(stream, delimiter="," if name.endswith(".csv") else "\t"))
    assert len(rows) == len(expected) * (top or len(expected))
    np.testing.assert_allclose([float(row["score"]) for row in rows], expected[cells(rows, small)], atol=0.01)
    assert list(tmp_path.iterdir()) == [path]


def test_hdf5_under_the_name_of_another_format_is_refused(small, tmp_path):
    with pytest.raises(hbscore.InputError, match=r"ends in \.parquet"):
        hbscore.score(small["HTH"], output=tmp_path / "s.parquet")
