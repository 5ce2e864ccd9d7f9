"""Each format is checked against the hits that it was written from, through Biopython's and pandas's readers."""

import json
from urllib.parse import unquote

import numpy as np
import pandas
import pytest
from Bio import SearchIO

import hbscore

NAMES = ["=1+1", "two words\tand a tab", "<b>é</b>"]


@pytest.fixture(scope="module")
def profiles(library):
    from dataclasses import replace

    globins = (hbscore.Library(library)[name] for name in ("myoglobin", "haemoglobin_alpha", "lamprey_globin"))
    return [replace(profile, name=name) for profile, name in zip(globins, NAMES, strict=True)]


def test_the_table_keeps_names_as_text_and_records_settings(profiles, tmp_path):
    hits = hbscore.compare(profiles, output=tmp_path / "h.tsv", evalue=0.5)
    table = pandas.read_csv(tmp_path / "h.tsv", sep="\t")
    assert list(table)[:11] == [
        "query",
        "target",
        "score",
        "evalue",
        "qstart",
        "qend",
        "qlen",
        "tstart",
        "tend",
        "tlen",
        "cigar",
    ]
    assert list(table["query"].map(unquote)) == list(hits.to_pandas()["query"])
    np.testing.assert_allclose(table["evalue"], hits.to_pandas()["evalue"], rtol=1e-3)
    assert json.loads((tmp_path / "h.tsv.json").read_text())["evalue"] == 0.5
    for shown in (hits, hits[0], profiles[2], hbscore.build(profiles)):
        assert "<b>" not in shown._repr_html_()
    assert "&lt;b&gt;é" in hits._repr_html_()


def test_blast(profiles, tmp_path):
    hits = {(hit.query, hit.target): hit for hit in hbscore.compare(profiles, output=tmp_path / "h", format="blast")}
    with (tmp_path / "h").open(encoding="utf-8") as stream:
        pairs = [pair for result in SearchIO.parse(stream, "blast-tab") for pair in result.hsps]
    assert len(pairs) == 3
    for pair in pairs:
        hit = hits[unquote(pair.query_id), unquote(pair.hit_id)]
        assert (pair.query_range, pair.hit_range) == ((hit.qstart - 1, hit.qend), (hit.tstart - 1, hit.tend))
        assert pair.evalue == pytest.approx(hit.evalue, rel=1e-3, abs=0)


def test_abc(profiles, tmp_path):
    hits = hbscore.compare(profiles, output=tmp_path / "h", format="abc")
    for hit, line in zip(hits, (tmp_path / "h").read_text().splitlines(), strict=True):
        query, target, weight = line.split()
        assert (unquote(query), unquote(target)) == (hit.query, hit.target)
        assert float(weight) == pytest.approx(-np.log10(hit.evalue / 3), abs=1e-3)


def test_the_matrix_is_square_symmetric_and_full(profiles, tmp_path):
    hbscore.compare(profiles, output=tmp_path / "h", format="matrix")
    table = pandas.read_csv(tmp_path / "h", sep="\t", index_col=0)
    assert list(map(unquote, table.index)) == list(map(unquote, table.columns)) == NAMES
    np.testing.assert_array_equal(table, table.T)
    assert table.iloc[2, 0] == pytest.approx(hbscore.compare(*profiles[::2])[0].score, abs=2e-3)
    assert table.to_numpy().argmax(1).tolist() == [0, 1, 2]
