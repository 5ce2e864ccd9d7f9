"""Each spelling of an alignment is checked against its clean form, whose counts are written out here."""

import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pytest
from oracles import column

import hbscore

CLEAN = ">a\nMKWLEF\n>b\nMR-LDF\n>c\n-KWIEY\n"
COUNTS = [column(text) for text in ("M2", "K2 R1", "W2", "L2 I1", "E2 D1", "F2 Y1")]
STOCKHOLM = "# STOCKHOLM 1.0\na MKWLEF\nb MR-LDF\nc -KWIEY\n//\n"
SAME = {
    "a3m header": "#A3M#\n" + CLEAN,
    "named": "#family\n" + CLEAN,
    "colabfold": "#4,2\t1,1\n" + CLEAN + "\0",
    "wrapped": ">a\nMKW\nLEF\n\n>b\nMR-\nLDF\n>c\n-KW\nIEY",
    "annotation": ">ss_pred\nCCHHHC\n>ss_conf\n998765\n>ss_dssp\nCCHHH-\n>sa_dssp\nABCDEA\n>f_consensus\nxKWLxF\n"
    + CLEAN,
    "repeated names": CLEAN.replace(">b", ">a"),
    "reordered": ">a\nMKWLEF\n>c\n-KWIEY\n>b\nMR-LDF\n",
    "lower case": CLEAN.lower(),
    "dots and tildes": CLEAN.replace("R-", "R.").replace("\n-", "\n~"),
    "closing stop": CLEAN.replace("F\n", "F*\n"),
    "pyrrolysine": CLEAN.replace("K", "O"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1": CLEAN.replace(">a", ">é").encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "stockholm": STOCKHOLM,
    "stockholm blocks": "# STOCKHOLM 1.0\na MKW\na MR-\nc -KW\n\na LEF\na LDF\nc IEY\n#=GC RF xxxxxx\n//",
    "clustal": "CLUSTAL W\n\na MKW 3\nb MR- 2\nc -KW 2\n   :\n\na LEF\nb LDF\nc IEY\n",
    "modeller": "C; A comment\n>P1;a\nsequence:a::\nMKW\nLEF*\n>P1;b\n\nMR-LDF\n*\n>P1;c\nLIGASE\n-KWIEY*\n",
    "fasta with PIR's names": CLEAN.replace(">", ">P1;"),
    "phylip": " 3 6\na         MKWLEF\nb         MR-LDF\nc         -KWIEY\n",
    "phylip interleaved": "3 6\na_name_that_is_long MKW\nb MR-\nc -KW\n\nLEF\nLDF\nIEY\n",
}


def assert_same_profile(a, b):
    for field in ("effective", "raw", "thinned", "gaps"):
        np.testing.assert_allclose(getattr(a, field), getattr(b, field), atol=1e-6)


@pytest.mark.parametrize("kind", SAME)
def test_every_spelling_gives_the_clean_profile(kind, write):
    (profile,) = hbscore.build(write("family.txt", SAME[kind]))
    assert (profile.name, profile.rows) == ("family", 3)
    np.testing.assert_array_equal(profile.raw, COUNTS)
    assert_same_profile(profile, hbscore.build(write("clean.fa", CLEAN))[0])


def test_insertions_are_the_same_in_a3m_a2m_and_under_an_rf_line(write):
    spellings = [
        ">a\nMKWLEF\n>b\nMR-ggLDF\n>c\n-KWIEY\n",
        ">a\nMKW..LEF\n>b\nMR-ggLDF\n>c\n-KW..IEY\n",
        ">a\nMKW--LEF\n>b\nMR-GGLDF\n>c\n-KW--IEY\n",
        "# STOCKHOLM 1.0\na MKW--LEF\nb MR-GGLDF\nc -KW--IEY\n#=GC RF xxx..xxx\n//\n",
    ]
    profiles = list(hbscore.build([write(f"{k}.txt", text) for k, text in enumerate(spellings)]))
    for profile in profiles:
        np.testing.assert_array_equal(profile.raw, COUNTS)
        assert np.flatnonzero(profile.gaps[:, 3]).tolist() == [2]
        assert_same_profile(profile, profiles[0])


@pytest.mark.parametrize(("rule", "consensus"), [("first", "MKF"), ("half", "MWF"), ("all", "MKWF"), ("auto", "MWF")])
def test_match_column_rules(rule, consensus, write):
    paths = (
        write("a.fa", ">a\nMK-F\n>b\nM-WF\n>c\nM-WF\n"),
        write("b.sto", "# STOCKHOLM 1.0\na MK.F\nb M.WF\nc M.WF\n//"),
    )
    assert [profile.consensus for profile in hbscore.build(paths, match_columns=rule)] == [consensus] * 2


def test_ambiguous_residues_are_shared_out(write):
    (profile,) = hbscore.build(write("a.fa", ">a\nBZJXUO\n"))
    np.testing.assert_array_equal(profile.raw, [column(t) for t in ("D.5 N.5", "E.5 Q.5", "I.5 L.5", "", "C1", "K1")])


def test_names_come_from_ids_stems_and_records(write, monkeypatch):
    two = write("two.sto.gz", gzip.compress((STOCKHOLM.replace("1.0\n", "1.0\n#=GF ID first\n") + STOCKHOLM).encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert hbscore.build([two, "-"]).names == ["first", "two_2", "stdin"]
    sequences = hbscore.build(write("s.fa", ">x one\nMKW\n>y\nmk-wle*\n"), sequences=True)
    assert [(profile.name, profile.consensus) for profile in sequences] == [("x", "MKW"), ("y", "MKWLE")]


@pytest.mark.parametrize(
    ("text", "sequences", "accession"),
    [
        (STOCKHOLM.replace("1.0\n", "1.0\n#=GF AC PF00001.2\n#=GF DE A small\n#=GF DE family\n"), False, "PF00001.2"),
        ("#A small family\n" + CLEAN, False, ""),
        (CLEAN.replace(">a", ">a A small family"), False, ""),
        (">sp|P12345|A_HUMAN A small\tfamily\nMKWLEF\n", True, "P12345"),
    ],
)
def test_descriptions_and_accessions_are_kept_and_shown(text, sequences, accession, write):
    library = hbscore.build(hbscore.build(write("a.txt", text), sequences=sequences))
    assert (library.descriptions, library.accessions) == (["A small family"], [accession])
    assert "A small family" in hbscore.info(library)
    assert f"\t{accession}\tA small family\t" in hbscore.info(library, profiles=True)


def test_an_ffindex_database(write, tmp_path):
    write("db_a3m.ffdata", CLEAN + "\0>x\nWWC\n\0")
    write("db_a3m.ffindex", f"one.a3m\t0\t{len(CLEAN) + 1}\ntwo\t{len(CLEAN) + 1}\t8\n")
    for given in (tmp_path, tmp_path / "db", tmp_path / "db_a3m.ffdata"):
        library = hbscore.build(given)
        np.testing.assert_array_equal(library["one"].raw, COUNTS)
        assert library["two"].consensus == "WWC"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">a\nMKWLEF\n>b\nMKW\n>c\nMKWLEF\n", "line 3.*--sequences"),
        (">a\nACGTACGTTTGACA\n", "line 1.*DNA"),
        ("", "empty"),
        (CLEAN[:-3], "line 5.*truncated"),
        (CLEAN + ">d\n", "line 7.*truncated"),
        (STOCKHOLM[:-3], "line 4.*truncated"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        (CLEAN.replace("LD", "L4"), "line 3.*'4' at position 5"),
        (">P1;a\nLIGASE\nMKWLEFHHC\n", "line 1.*closing '.'"),
        ("3 6\na MKWLEF\n", "line 1.*PHYLIP"),
        ("Dear colleague,\n", "line 1.*not a3m"),
        (">a\n" + "MK" * 50_001, "limit is 100,000"),
    ],
    ids=range(12),
)
def test_refusals_name_the_file_the_line_and_the_cause(content, message, write):
    with pytest.raises(hbscore.InputError, match=f"bad.txt.*{message}"):
        hbscore.build(write("bad.txt", content))


def test_nothing_is_cut(write):
    (deep,) = hbscore.build(write("deep.fa", ">a\nMKWLEF\n>b\nMR-LDF\n" * 100_000))
    assert (deep.rows, deep.raw[0].sum()) == (200_000, 200_000)
    (long,) = hbscore.build(write("long.fa", f">{'n' * 5000}\n{'MKWLE' * 7000}\n"), sequences=True)
    assert (long.name, long.consensus) == ("n" * 5000, "MKWLE" * 7000)


def test_real_files_keep_their_query_length(shared):
    """Checked against the first row of each a3m, and against the LENG lines of profiles."""
    paths = [path for path in (shared / "data" / "formats").iterdir() if path.stem != "mgnify_hits"]
    with pytest.warns(hbscore.HbscoreWarning, match="skipped .*(empty.a3m|seed, line 116.*373 columns)"):
        library = hbscore.build(paths, skip_bad=True)
    assert "2-oxoacid_dh" in library
    for name in ("5AWL1", "6A5J", "bfd_uniclust_hits", "colabfold"):
        first = (shared / "data" / "formats" / f"{name}.a3m").read_text().split(">")[1].split("\n", 1)[1]
        assert len(library[name]) == sum(map(str.isupper, first))
    for name in ("aaeX", "aat"):
        assert len(library[name]) == int(
            (shared / "data" / "formats" / f"{name}.hhm").read_text().split("LENG")[1].split()[0]
        )
