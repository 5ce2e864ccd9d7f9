"""Each format is checked against the hits that it was written from, through Biopython's and pandas's readers."""

import json
import shutil
import subprocess
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas
import pytest
from Bio import SearchIO

import hbscore

NAMES = ["=1+1", "two words\tand a tab", "<b>é</b>"]


@pytest.fixture(scope="module")
def profiles(library):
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


def test_blast_both_ways_gives_every_query_its_hits_and_bits_that_rank_as_evalues(library, write, cli):
    path = write("h.m8", cli("compare", library, "--format", "blast", "--both-directions", "--alignments", 3)[1])
    with path.open(encoding="utf-8") as stream:
        best = {result.id: result[0].id for result in SearchIO.parse(stream, "blast-tab")}
    assert set(best) == set(hbscore.Library(library).names)
    assert (best["HTH"], best["CAP_HTH"]) == ("CAP_HTH", "HTH")
    table = pandas.read_csv(path, sep="\t", header=None).sort_values([10, 11], ascending=[True, False])
    assert table[11].is_monotonic_decreasing and table[11].nunique() > 10


@pytest.mark.skipif(not shutil.which("mcl"), reason="mcl is not installed")
def test_mcl_gets_the_right_clusters_and_singletons(families, tmp_path):
    hbscore.compare(families, output=tmp_path / "edges.abc", format="abc")
    run = subprocess.run(
        ["mcl", tmp_path / "edges.abc", "--abc", "-o", "-"], capture_output=True, text=True, check=True
    )
    found = {" ".join(sorted(line.split())) for line in run.stdout.splitlines()}
    globins = "haemoglobin_alpha haemoglobin_beta lamprey_globin myoglobin"
    plain = {globins, "CAP_HTH HTH", "Caudal_act", "LuxC", "Patched", "RRM_1", "SMC_N"}
    # Sevenless has a kinase and fibronectin domains, so both readings are right.
    assert found in (plain | {"Pkinase fn3 sevenless"}, plain | {"Pkinase sevenless", "fn3"})


def test_descriptions_stand_beside_hits_as_text(profiles, tmp_path):
    described = [replace(profiles[0], description="=a\tb", accession="PF1.2"), profiles[1]]
    hits = hbscore.compare(described, output=tmp_path / "h", descriptions=True, both_directions=True)
    table = pandas.read_csv(tmp_path / "h", sep="\t", keep_default_na=False)
    expected = [["PF1.2", "=a\tb", "", ""], ["", "", "PF1.2", "=a\tb"]]
    assert table.iloc[:, -4:].map(unquote).to_numpy().tolist() == expected
    assert hits.to_pandas()[list(table)[-4:]].to_numpy().tolist() == expected
    assert (hits[0].query_accession, hits[1].target_description) == ("PF1.2", "=a\tb")
    assert "PF1.2 =a%09b" in str(hits[0])
