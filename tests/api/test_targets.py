"""Several libraries and -Z, against one library that holds all the profiles."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import read_table

import hbscore


@pytest.fixture(scope="module")
def parts(library, tmp_path_factory):
    folder, profiles = tmp_path_factory.mktemp("parts"), list(hbscore.Library(library))
    hbscore.build(profiles[:5], folder / "first.h5").close()
    hbscore.build(profiles[5:], folder / "=second.h5").close()
    return [folder / "first.h5", folder / "=second.h5"]


def test_several_libraries_give_the_table_of_one_and_name_each_hits_own(library, parts, cli, monkeypatch):
    monkeypatch.chdir(parts[0].parent)
    whole = cli("compare", library, library, "--descriptions")[1].splitlines()
    several = cli("compare", library, "first.h5", "=second.h5", "--descriptions")[1]
    assert [line.rpartition("\t")[0] for line in several.splitlines()] == whole
    first = hbscore.Library(parts[0])
    assert all(
        row["library"] == ("first.h5" if row["target"] in first else "%3Dsecond.h5") for row in read_table(several)
    )


def test_python_takes_a_list_of_files_or_a_mapping(library, parts, families):
    query = families / "myoglobin.a3m"
    listed, named = hbscore.compare(query, parts), hbscore.compare(query, {"a": parts[0], "b": parts[1]})
    assert [replace(hit, library="") for hit in listed] == list(hbscore.compare(query, library))
    assert {hit.library for hit in listed} == set(map(str, parts))
    assert list(named.to_pandas().iloc[:, -1]) == ["ab"[hit.library != str(parts[0])] for hit in listed]
    assert f"of {named[0].library}" in str(named[0])


def test_shards_of_several_libraries_merge_and_are_reported(library, parts, tmp_path, cli):
    for part in (1, 2):
        hbscore.compare(library, parts, tmp_path / str(part), shard=f"{part}/2", tile_size=400)
    merged = hbscore.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "hits.tsv")
    assert list(merged) == list(hbscore.compare(library, parts))
    assert cli("report", tmp_path / "hits.tsv", library, *parts, "-o", tmp_path / "r.html")[::2] == (0, "")


def test_one_name_in_two_libraries_stays_two_targets(library, parts):
    query = hbscore.Library(parts[0])[0]
    hits = hbscore.compare(query, {"all": library, "some": parts[0]})
    assert [(hit.target, hit.library) for hit in hits[:2]] == [(query.name, "all"), (query.name, "some")]
    with pytest.warns(hbscore.HbscoreWarning, match="more than one library"):
        hbscore.compare(query, {"all": library, "some": parts[0]}, format="blast")


@pytest.fixture(scope="module")
def mixed(parts):
    """A query, a library of effective counts, and one of raw counts."""
    profiles = hbscore.Library(parts[0].parent / "first.h5"), hbscore.Library(parts[1])
    small = sorted((each for part in profiles for each in part), key=len)[:4]
    paths = [parts[0].parent / name for name in ("usual.h5", "raw.h5")]
    hbscore.build(small[::2], paths[0]).close()
    hbscore.build(small[1::2], paths[1], counts="raw").close()
    return small[:2], *paths


def unlabelled(*results):
    return sorted(
        (replace(hit, library="") for hits in results for hit in hits), key=lambda hit: (hit.query, hit.target)
    )


@pytest.mark.filterwarnings("ignore:.*calibrated")
def test_libraries_of_both_kinds_of_counts_score_each_pair_as_they_do_alone(mixed, tmp_path):
    queries, usual, raw = mixed
    alone = unlabelled(*(hbscore.compare(queries, each, database_size=4) for each in (usual, raw)))
    assert len(alone) == 8 and alone != unlabelled(hbscore.compare(queries, [usual, raw], counts="effective"))
    for targets in ([usual, raw], [raw, usual], [hbscore.Library(raw), *hbscore.Library(usual)]):
        assert unlabelled(hbscore.compare(queries, targets)) == alone
    best = hbscore.compare(queries, [raw, usual], max_hits=2)
    assert list(best) == list(hbscore.compare(queries, [raw, usual]).filter(max_hits=2))
    for part in (1, 2):
        hbscore.compare(queries, [raw, usual], tmp_path / str(part), shard=f"{part}/2")
    assert unlabelled(hbscore.merge([tmp_path / "1", tmp_path / "2"])) == alone


def test_queries_that_lose_their_raw_counts_by_pooling_are_warned_of(mixed):
    with pytest.warns(hbscore.HbscoreWarning, match="pooled"):
        hbscore.compare(list(mixed[1:]))


def test_a_library_is_not_counted_twice_or_replaced(library, parts, cli):
    assert "twice" in cli("compare", library, parts[0], parts[0])[2]
    with pytest.raises(hbscore.InputError, match="twice"):
        hbscore.compare(library, {"a": parts[0], "b": hbscore.Library(parts[0])})
    assert "also an input" in cli("compare", library, *parts, "-o", parts[1], "--overwrite")[2]


@pytest.mark.parametrize("format", ["tsv", "blast"])
def test_with_z_a_part_gives_its_rows_of_the_whole(format, library, parts, cli):
    size, own = len(hbscore.Library(library)), hbscore.Library(parts[0]).names
    whole = cli("compare", library, library, "-E", 2, "--format", format)[1].splitlines()
    part = cli("compare", library, parts[0], "-E", 2, "--format", format, "-Z", size)[1].splitlines()
    assert part == [line for line in whole if line.split("\t")[1] in (*own, "target")]


def test_z_moves_evalues_alone(library, cli):
    usual, large = hbscore.compare(library, evalue=1), hbscore.compare(library, evalue=1e6, database_size=1.1e7)
    ratio = np.log10(1.1e7 / len(hbscore.Library(library)))
    for a, b in zip(usual[:5], large[:5], strict=True):
        assert (b.log10_evalue - a.log10_evalue, b.probability) == (pytest.approx(ratio), a.probability)
    assert "at least 1" in cli("compare", library, "-Z", 0)[2]
