"""hhr files, read back by both of Biopython's parsers and checked against the table of the same hits."""

import csv
import re
from dataclasses import replace
from itertools import pairwise
from urllib.parse import unquote

import pytest
from Bio import Align, SearchIO
from made_up_hits import all_against_all, record

import hbscore

pytestmark = pytest.mark.filterwarnings("ignore:the hhr rows of")


def read_back(path):
    """Rows as each parser has them."""
    aligned = [
        (
            *(
                each.query.id,
                each.target.annotations["hmm_name"],
                each.annotations["E-value"],
                round(each.annotations["Probab"] / 100, 4),
            ),
            *(each.coordinates[::-1, [0, -1]] + [1, 0]).ravel().tolist(),
        )
        for each in Align.parse(path, "hhr")
    ]
    if aligned:  # SearchIO reads no file without hits, whoever wrote it.
        found = sorted(SearchIO.read(path, "hhsuite3-text").hsps, key=lambda hsp: hsp.output_index)
        assert aligned == [
            (h.query_id, h.hit_id, h.evalue, round(h.prob / 100, 4), h.query_start + 1, h.query_end, h.hit_start + 1)
            + (h.hit_end,)
            for h in found
        ]
    return aligned


def table_rows(path):
    with path.open() as stream:
        return [
            (row["query"], row["target"], float(row["evalue"]), float(row["probability"]))
            + tuple(int(row[place]) for place in ("qstart", "qend", "tstart", "tend"))
            for row in csv.DictReader(stream, delimiter="\t")
        ]


@pytest.mark.parametrize("realign", [False, True])
def test_every_query_has_a_file_with_the_rows_of_the_table(library, tmp_path, realign):
    # Without gaps in the first sequences, the rows are numbered as the table is.
    profiles = [
        replace(p, name=f"a_name_longer_than_any_column_of_hhr_{p.name}", sequence=p.sequence.replace("-", "X"))
        for p in hbscore.Library(library)
    ]
    hits = hbscore.compare(profiles, None, f"{tmp_path}/out/", format="hhr", evalue=0.1, alignments=3, realign=realign)
    hits.filter(both_directions=True).write(tmp_path / "hits.tsv")
    rows = table_rows(tmp_path / "hits.tsv")
    assert {row[0] for row in rows} < {p.name for p in profiles}
    for profile in profiles:
        path = tmp_path / "out" / f"{profile.name}.hhr"
        assert read_back(path) == [row for row in rows if row[0] == profile.name]
        header = Align.parse(path, "hhr").metadata
        assert (header["Match_columns"], header["No_of_seqs"][0]) == (len(profile), profile.rows)
        assert header["Neff"] == pytest.approx(profile.effective.sum(1).mean(), abs=0.051)
    assert len(list((tmp_path / "out").iterdir())) == len(profiles) + 1


def test_the_alignment_is_that_of_align(families, cli, tmp_path):
    pair = families / "myoglobin.a3m", families / "lamprey_globin.a3m"
    (hit,), text = hbscore.align(*pair), cli("align", *pair, "--format", "hhr", "-o", "-")[1]
    (tmp_path / "a.hhr").write_text(text)
    indices = Align.read(tmp_path / "a.hhr", "hhr").indices[::-1].T
    # A row counts the residues of its first sequence, which may lack some columns.
    filled = [[k for k, letter in enumerate(each.sequence, 1) if letter != "-"] for each in hbscore.build(list(pair))]
    shown = [[filled[0][row], filled[1][column]] for row, column in indices[(indices >= 0).all(1)]]
    assert shown == [[row, column] for row, column in hit.columns.tolist() if row in filled[0] and column in filled[1]]
    digits = ["".join(re.findall(r"^confidence(.*)", each, re.I | re.M)).replace(" ", "") for each in (text, str(hit))]
    assert digits[0] == digits[1] != ""
    # Scripts cut the summary at HHsearch's own columns.
    line = text.splitlines()[9]
    assert [float(line[35:40]), int(line[70:74])] == [round(100 * hit.probability, 1), hit.matches]
    assert line[75:].split() == [f"{hit.qstart}-{hit.qend}", f"{hit.tstart}-{hit.tend}", f"({hit.tlen})"]


def test_repeats_long_gaps_and_large_numbers(tmp_path):
    lengths = {"lengths": (30000, 100)}
    records = [
        record(0, 1, 1e-250, (9950, 10300), **lengths),
        record(0, 1, 1e-9, (29901, 30000), alignment=2, **lengths),
    ]
    hits = all_against_all(["titin", "ig"], records)
    hits.write(tmp_path, "hhr")
    hits.filter(both_directions=True).write(tmp_path / "hits.tsv")
    rows = table_rows(tmp_path / "hits.tsv")
    assert (read_back(tmp_path / "titin.hhr"), read_back(tmp_path / "ig.hhr")) == (rows[::2], rows[1::2])


def test_names_neither_leave_the_folder_nor_collide(tmp_path):
    names = [
        "../up",
        "a/b",
        "a%2Fb",
        "..",
        ".",
        "-",
        "Ab",
        "aB",
        "x" * 300,
        "x" * 301,
        "é\n",
        "a b",
        "Consensus",
        "ss_pred",
    ]
    hits = all_against_all(names, [record(k, k + 1, 1e-5) for k in range(len(names) - 1)])
    hits.write(f"{tmp_path}/out/", "hhr")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    files = list((tmp_path / "out").glob("*.hhr"))
    assert len({path.name.lower() for path in files if path.name[0] not in ".-"}) == len(names)
    pairs = {(unquote(row[0]), unquote(row[1])) for path in files for row in read_back(path)}
    assert pairs == {*pairwise(names), *pairwise(names[::-1])}


def test_only_the_queries_of_listed_pairs_get_files(library, tmp_path):
    hbscore.align(library, None, tmp_path / "one.hhr", pairs=[("HTH", "CAP_HTH"), ("HTH", "fn3")], format="hhr")
    assert [row[:2] for row in read_back(tmp_path / "one.hhr")] == [("HTH", "CAP_HTH"), ("HTH", "fn3")]


def test_outputs_that_cannot_hold_it_are_refused(library, cli, write, tmp_path):
    kept = write("HTH.hhr", "my notes")
    for words, cause in [
        (["--format", "hhr", "-o", tmp_path / "one.hhr"], "give -o a folder"),
        (["--format", "hhr", "-o", tmp_path], "HTH.hhr: this is in the way"),
        (["--format", "hhr", "-o", f"{tmp_path}/no/such/"], "cannot make this folder"),
        (["--format", "hhr", "-o", tmp_path, "--shard", "1/2"], "a shard is one file"),
        (["-o", f"{tmp_path}/new/"], "the output is a folder"),
    ]:
        status, _, error = cli("compare", library, *words)
        assert status == 1 and cause in error
    assert (list(tmp_path.iterdir()), kept.read_text()) == ([kept], "my notes")
