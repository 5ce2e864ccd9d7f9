"""An updated all-against-all, against a fresh one, byte for byte."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

import hbscore
from hbscore.search import tile


@pytest.fixture(scope="module")
def profiles(library):
    """Each family and two parts of it, so that the new ones are neither all longer nor all shorter than the old."""
    fields = ("effective", "raw", "thinned", "gaps")
    return [
        replace(p, name=f"={p.name} {k}", **{name: getattr(p, name)[k : len(p) - 2 * k] for name in fields})
        for k in (0, 7, 3)
        for p in hbscore.Library(library)
    ]


@pytest.fixture
def grown(profiles, tmp_path, monkeypatch):
    """Search the first profiles into old.tsv, then append the rest to lib.h5."""
    monkeypatch.chdir(tmp_path)

    def grow(**settings):
        hbscore.build(profiles[:-7], "lib.h5").close()
        hbscore.compare("lib.h5", None, "old.tsv", **settings)
        hbscore.build(profiles[-7:], "lib.h5", append=True).close()

    return grow


@pytest.mark.parametrize(
    "settings",
    [
        {"tile_size": 900},
        {"first_pass": True, "tile_size": 2000},
        {"realign": False, "alignments": 2, "evalue": 1},
        {"both_directions": True, "descriptions": True, "database_size": 100},
    ],
    ids=str,
)
def test_it_is_the_table_of_a_fresh_run(settings, grown):
    grown(**settings)
    hbscore.compare("lib.h5", None, "fresh.tsv", **settings)
    hbscore.compare("lib.h5", None, "updated.tsv", update="old.tsv", **settings)
    assert Path("updated.tsv").read_text() == Path("fresh.tsv").read_text() != Path("old.tsv").read_text()
    again = hbscore.compare("lib.h5", None, "again.tsv", update="updated.tsv", **settings)
    assert Path("again.tsv").read_text() == Path("fresh.tsv").read_text()
    assert hbscore.cluster("again.tsv") == hbscore.cluster(again) == hbscore.cluster("fresh.tsv")


@pytest.mark.parametrize(
    ("before", "words"),
    [
        ({}, ["--annotate"]),
        ({}, ["--annotate", "--format", "gff3"]),
        ({}, ["--alignments", 3, "--format", "blast"]),
        ({"alignments": 3}, ["--max-hits", 2, "--format", "abc"]),
    ],
    ids=str,
)
def test_it_may_ask_for_more_or_fewer_alignments_of_a_pair(before, words, profiles, tmp_path, cli):
    fields = ("effective", "raw", "thinned", "gaps")
    twice = replace(profiles[0], name="twice", **{name: np.tile(getattr(profiles[0], name), (2, 1)) for name in fields})
    path, old = tmp_path / "lib.h5", tmp_path / "old.tsv"
    hbscore.build([twice, *profiles[:3]], path).close()
    hbscore.compare(path, None, old, **before)
    hbscore.build(profiles[10:12], path, append=True).close()
    fresh = cli("compare", path, *words)[:2]
    assert cli("compare", path, "--update", old, *words)[:2] == fresh
    assert fresh[0] == 0 and ("abc" in words or fresh[1].count("\ntwice\t") >= 2)


def test_identities_of_long_alignments_are_exact(write, tmp_path, cli):
    rng, letters = np.random.default_rng(0), list("ACDEFGHIKLMNPQRSTVWY")
    ancestor = rng.choice(letters, 2500)
    copies = ["".join(np.where(rng.random(2500) < 0.2, rng.choice(letters, 2500), ancestor)) for _ in range(4)]
    path, old = tmp_path / "lib.h5", tmp_path / "old.tsv"
    hbscore.build([write(f"{k}.fa", f">{k}\n{each}\n") for k, each in enumerate(copies)], path).close()
    hits = hbscore.compare(path, None, old)
    assert any(round(round(hit.identity, 3) * hit.matches) != round(hit.identity * hit.matches) for hit in hits)
    hbscore.build(write("new.fa", ">new\nMKWLEF\n"), path, append=True).close()
    assert (
        cli("compare", path, "--update", old, "--format", "blast")[:2] == cli("compare", path, "--format", "blast")[:2]
    )


def test_only_pairs_with_a_new_profile_are_aligned(grown, profiles, monkeypatch, cli):
    grown()
    counts, wanted = [], tile.TilePairs.wanted
    monkeypatch.setattr(tile.TilePairs, "wanted", lambda self: counts.append(wanted(self).sum()) or wanted(self))
    status, table, _ = cli("compare", "lib.h5", "--update", "old.tsv", "--min-coverage", 0.5)
    assert (status, sum(counts)) == (0, 7 * (len(profiles) - 7) + 21)
    assert table == cli("compare", "lib.h5", "--min-coverage", 0.5)[1]


def test_a_table_that_was_saved_again_serves(grown, cli):
    grown()
    pandas.read_csv("old.tsv", sep="\t").to_csv("old.tsv", sep=";", decimal=",")
    assert cli("compare", "lib.h5", "--update", "old.tsv")[1] == cli("compare", "lib.h5")[1]


@pytest.mark.parametrize(("column", "value"), [("evidence", np.nan), ("cigar", "3M")])
def test_a_row_that_was_damaged_is_refused(column, value, grown, cli):
    grown()
    table = pandas.read_csv("old.tsv", sep="\t")
    table.loc[3, column] = value
    table.to_csv("old.tsv", sep="\t", index=False)
    status, _, error = cli("compare", "lib.h5", "--update", "old.tsv")
    assert (status, "old.tsv: the row of" in error, column in error) == (1, True, True)


def test_a_library_that_grows_into_the_prefilter_is_searched_again(grown, cli, caplog):
    grown()
    assert (
        cli("compare", "lib.h5", "--update", "old.tsv", "--first-pass")[1]
        == cli("compare", "lib.h5", "--first-pass")[1]
    )
    assert "every pair is done again" in caplog.text


@pytest.mark.parametrize(
    ("before", "words", "cause"),
    [
        ({"max_hits": 2}, [], "left out of it by max_hits"),
        ({"evalue": 0.1}, [], "only hits up to E = 0.1"),
        ({}, ["--no-realign"], "realign (True there, False here)"),
        ({}, ["lib.h5"], "all against all"),
        ({}, ["--format", "text"], "--format text"),
        ({}, ["-o", "old.tsv"], "also an input"),
    ],
)
def test_what_would_not_be_a_fresh_runs_table_is_refused(before, words, cause, grown, cli):
    grown(**before)
    status, _, error = cli("compare", "lib.h5", *words, "--update", "old.tsv")
    assert (status, cause in error) == (1, True), error


def test_hits_of_another_library_or_model_are_refused_by_name(grown, profiles, cli):
    grown()
    hbscore.build([replace(profiles[0], effective=profiles[0].effective[::-1]), *profiles[1:]], "other.h5").close()
    assert (
        "hits of lib.h5, whose 23 profiles are not the first of other.h5"
        in cli("compare", "other.h5", "--update", "old.tsv")[2]
    )
    beside = Path("old.tsv.json")
    beside.write_text(json.dumps(json.loads(beside.read_text()) | {"network": "older"}))
    assert "network (older there" in cli("compare", "lib.h5", "--update", "old.tsv")[2]
    beside.unlink()
    assert ".json" in cli("compare", "lib.h5", "--update", "old.tsv")[2]
