"""A library and a shard with first sequences, as a release stored them, and those from before there were any."""

import shutil
import warnings
from pathlib import Path

import pytest

import hbscore

HERE = Path(__file__).parent
SEQUENCES = ["MKWLEF-HIKLMNPQRSTVWYACDEG", "MKWIEFGHIKLMNPQKSTVWYACDEG"]


def test_the_library_gives_its_sequences():
    assert [each.sequence for each in hbscore.Library(HERE / "sequences_1" / "library.h5")] == SEQUENCES


def test_the_shard_merges_to_rows_of_first_sequences(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hbscore.merge([HERE / "sequences_1" / "hits.shard"], tmp_path, format="hhr")
    assert all(sequence in (tmp_path / "one.hhr").read_text() for sequence in SEQUENCES)


def test_an_older_library_has_none_and_takes_new_profiles_with_theirs(write, tmp_path):
    path = shutil.copy(HERE / "format_1" / "library.h5", tmp_path)
    library = hbscore.build(write("new.fa", ">a\nMKWLEF\n"), path, append=True)
    assert [each.sequence for each in library] == ["", "", "MKWLEF"]
    with pytest.warns(hbscore.HbscoreWarning, match="are their consensus"):
        hbscore.compare(library, None, f"{tmp_path}/out/", format="hhr")


def test_an_older_shard_merges_to_rows_of_consensus(tmp_path):
    with pytest.warns(hbscore.HbscoreWarning, match="are their consensus"):
        hbscore.merge([HERE / "described_1" / "hits.shard"], tmp_path, format="hhr")
