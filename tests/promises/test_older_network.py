"""An index, a table and shards that an older network made. They still open, and are never mixed with new results."""

import re
import shutil
from pathlib import Path

import pytest

import hbscore

SEARCH = ("compare", "library.h5", "--tile-size", 64)
# The error lists all that differs, which may be the engine too.
ANOTHER_NETWORK = r"a job with another (.*, )?network \("


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "indexed_1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("index").rename("library.h5.index")


def test_its_index_is_made_again(caplog):
    assert list(hbscore.compare("library.h5")) == list(hbscore.compare(list(hbscore.Library("library.h5"))))
    assert "another model" in caplog.text


def test_its_shards_merge_to_its_table():
    hbscore.merge(["1.shard", "2.shard"], "merged.tsv")
    stored, merged = (Path(name).read_text().splitlines() for name in ("hits.tsv", "merged.tsv"))
    assert all(new.startswith(old) for old, new in zip(stored, merged, strict=True))


def test_its_table_is_clustered_but_not_updated(cli):
    assert sorted(map(sorted, hbscore.cluster("hits.tsv").values())) == [["CAP_HTH", "HTH"], ["myoglobin"]]
    status, _, error = cli(*SEARCH, "--update", "hits.tsv")
    assert status == 1 and re.search(ANOTHER_NETWORK, error), error


def test_its_shard_is_not_merged_with_a_new_one(cli):
    assert cli(*SEARCH, "--shard", "2/2", "-o", "new.shard")[0] == 0
    status, _, error = cli("merge", "1.shard", "new.shard", "-o", "merged.tsv")
    assert status == 1 and re.search(ANOTHER_NETWORK, error), error


def test_its_journal_is_not_resumed(cli):
    Path("1.shard").rename("new.shard.journal")
    status, _, error = cli(*SEARCH, "--shard", "1/2", "-o", "new.shard", "--resume")
    assert status == 1 and re.search(ANOTHER_NETWORK, error), error
