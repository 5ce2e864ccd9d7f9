"""A library with descriptions, its shard with probabilities, and its table with a record, as a release stored them."""

import warnings
from pathlib import Path

import h5py
import numpy as np

import hbscore

STORED = Path(__file__).parent / "described_1"


def test_the_library_opens_whole():
    library = hbscore.Library(STORED / "library.h5")
    assert library.names == ["HTH", "CAP_HTH", "turn"]
    assert (library["turn"].accession, library["turn"].description) == ("X00001", "A helix, a turn and a helix")
    assert "2 from a3m, 1 from Stockholm" in hbscore.info(library)
    with h5py.File(STORED / "library.h5") as file:
        for field in ("effective", "raw", "thinned", "gaps"):
            np.testing.assert_array_equal(np.concatenate([getattr(each, field) for each in library]), file[field])


def test_the_shard_merges_to_the_stored_table(tmp_path):
    hbscore.merge([STORED / "hits.shard"], tmp_path / "hits.tsv", descriptions=True)
    stored, merged = ((folder / "hits.tsv").read_text().splitlines() for folder in (STORED, tmp_path))
    # Later releases may add columns at the end.
    assert [line.split("\t") for line in stored] == [line.split("\t")[: stored[0].count("\t") + 1] for line in merged]


def test_the_table_is_read_back_with_its_record_and_library(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        clusters = hbscore.cluster(STORED / "hits.tsv")
        hbscore.report(STORED / "hits.tsv", STORED / "library.h5", tmp_path / "report.html")
    assert [sorted(members) for members in clusters.values()] == [["CAP_HTH", "HTH", "turn"]]
    assert (tmp_path / "report.html").read_text().lower().startswith("<!doctype html>")
