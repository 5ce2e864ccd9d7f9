"""Files with two readings. Each is checked against a plain spelling of the right one, or against its sizes."""

import numpy as np
import pytest
from made_up_files import family, fasta, quietly, sizes

import hbscore
from hbscore import HbscoreWarning, InputError

QUERY, OTHER = "MKTAYIAKQRQISFVKSHFSRQLEERLGLI", "GDWNCPVHEYTGADLWPNGCYDHTPMVNWA"


@pytest.mark.parametrize("name", ["a.fa", "a.a3m", "a.txt"])
def test_masked_fasta_that_also_parses_as_a3m(name, write):
    text = fasta(["MKTayiAKQRQISFVKSH---QLEE", "MKT---AKQRQISFVKSHfsrQLEE"])
    with pytest.warns(HbscoreWarning, match="masked residues.*--lower-case insertions"):
        (profile,) = hbscore.build(write(name, text))
    np.testing.assert_array_equal(profile.raw, hbscore.build(write("b.fa", text.upper()))[0].raw)
    assert sizes(quietly(write(name, text), lower_case="insertions")) == [(22, 2)]


def test_an_a3m_whose_rows_happen_to_be_of_one_length(write):
    text = fasta(["MKTggAYIAKQRQISFVKSH", "MKTAYIAKQRQISFVppKSH"])
    with pytest.warns(HbscoreWarning, match="a3m's insertions"):
        assert hbscore.build(write("a.fa", text))[0].consensus == "MKTAYIAKQRQISFVKSH"
    assert sizes(quietly(write("a.a3m", text))) == [(18, 2)]


def test_with_no_evidence_both_readings_are_named(write):
    path = write("a.txt", fasta(["MKTgAYI", "MKTAgYI"]))
    with pytest.raises(InputError, match=r"6 columns \(--lower-case insertions\).* 7 .*--lower-case residues"):
        hbscore.build(path)
    assert sizes(quietly(path, lower_case="residues")) == [(7, 2)]


@pytest.mark.parametrize(("name", "columns"), [("a.fasta", 9), ("a.txt", 6)])
def test_lower_case_in_whole_columns_goes_by_the_name_and_says_so(name, columns, write):
    with pytest.warns(HbscoreWarning, match="--lower-case"):
        assert sizes(hbscore.build(write(name, ">a\nMKTayiAKQ\n"))) == [(columns, 1)]


@pytest.mark.parametrize("name", ["fam_consensus", "Consensus", "lcl|consensus", "consensus_tr|Q1|Q1_HUMAN"])
def test_a_consensus_row_is_no_sequence_but_gives_the_columns(name, write):
    rows = ["-" * 12 + row[12:] for row in family(QUERY, 3)] + [QUERY]
    path = write("a.fa", f">{name}\n{QUERY}\n" + fasta(rows))
    with pytest.warns(HbscoreWarning, match="consensus rows were left out"):
        assert sizes(hbscore.build(path)) == [(30, 4)]
    assert sizes(quietly(path, annotation_rows="keep")) == [(30, 5)]


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("".join(f">sample{k}_consensus\n{row}\n" for k, row in enumerate(family(QUERY, 3))) + fasta([QUERY]), 1),
        (f">isolate_consensus\n{QUERY[:18] + OTHER[18:]}\n" + fasta(family(QUERY, 3)), 3),
    ],
    ids=["several", "unlike the rest"],
)
def test_real_rows_named_consensus_are_kept(text, kept, write):
    with pytest.warns(HbscoreWarning, match="read as sequences; --annotation-rows drop"):
        assert sizes(hbscore.build(write("a.fa", text))) == [(30, 4)]
    assert sizes(quietly(write("a.fa", text), annotation_rows="drop")) == [(30, kept)]


@pytest.mark.parametrize(
    "text",
    [
        ">ss_mine\nCCHHHC\n>ss_conf\n998765\n>a\nMKWLEF\n>b\nMR-LDF\n",
        "CLUSTAL W\n\nss_mine CCHHHC\nss_conf 998765\na MKWLEF\nb MR-LDF\n",
        "# STOCKHOLM 1.0\naa_mine CCHHHC\nsa_dssp ABCDEA\na MKWLEF\nb MR_LDF\n//\n",
    ],
)
def test_hh_suite_s_annotation_rows_in_any_format(text, write):
    with pytest.warns(HbscoreWarning, match="as in HH-suite.*_mine"):
        (profile,) = hbscore.build(write("a.txt", text))
    assert profile.raw.sum(1).tolist() == [2, 2, 1, 2, 2, 2]


@pytest.mark.parametrize("width", [30, 24])
@pytest.mark.parametrize(("mark", "second"), [("\0", "q"), ("#A3M#\n", "q"), ("", "102")])
def test_marked_stacks_are_parted(width, mark, second, write):
    chains = [
        f">{name}\n{master}\n" + fasta(family(master, rows)[1:])
        for name, master, rows in (("101", QUERY, 4), (second, OTHER[:width], 3))
    ]
    with pytest.warns(HbscoreWarning, match="stacked"):
        library = hbscore.build(write("a.a3m", mark.join(chains)))
    assert (library.names, sizes(library)) == (["a_1", "a_2"], [(30, 4), (width, 3)])


def test_searches_with_one_query_are_one_alignment(write):
    assert sizes(quietly(write("a.a3m", fasta(family(QUERY, 4)) + "\0" + fasta(family(QUERY, 3, 1)) + "\0"))) == [
        (30, 7)
    ]


def test_rows_that_are_merely_numbered_are_no_chains(write):
    assert sizes(quietly(write("a.fa", f">101\n{QUERY}\n>102\n{OTHER}\n>103\n{QUERY}\n"))) == [(30, 3)]


def test_unmarked_stacks_are_named_and_parted_on_request(write):
    same, other = (write(f"{w}.a3m", fasta(family(QUERY, 4)) + fasta(family(OTHER[:w], 3))) for w in (30, 24))
    with pytest.warns(HbscoreWarning, match="--stacked split.*line 9"):
        hbscore.build(same)
    with pytest.raises(InputError, match=r"line 9.*2 alignments stacked.*--stacked split"):
        hbscore.build(other)
    assert sizes(quietly([same, other], stacked="split")) == [(30, 4), (30, 3), (30, 4), (24, 3)]
    assert sizes(quietly(same, stacked="join")) == [(30, 7)]


def test_mmseqs_flat_files(write):
    path = write("a.fa", ">a0\n" + fasta(family(QUERY, 3), "a") + ">b0\n" + fasta(family(OTHER[:9], 1), "b"))
    with pytest.warns(HbscoreWarning, match="stacked"):
        assert [(profile.name, profile.rows) for profile in hbscore.build(path)] == [("a0", 3), ("b0", 1)]
    assert quietly(path, sequences=True).names == ["a0", "a1", "a2", "b0"]


@pytest.mark.parametrize(("name", "row"), [("a.fa", "MK*LEF"), ("a.a3m", "MK*LEg*gF"), ("a.fa", "MK*LEF*")])
def test_a_stop_inside_a_row_is_unknown(name, row, write):
    with pytest.warns(HbscoreWarning, match="stop.*read as X.*line 3"):
        (profile,) = hbscore.build(write(name, fasta(["MKWLEF", row])))
    assert profile.raw.sum(1).tolist() == [2, 2, 1, 2, 2, 2]


def test_dna_and_proteins_of_low_complexity(write):
    silk, gene = "GAGAGSGAGAGTGAGAGAGCGAGAGSGAGAGNGAGAGTGAGA", "ATGGCTAGCAAAGGTGAAGAACTGTTTACCGGCGTTGTGCCG"
    with pytest.warns(HbscoreWarning, match="low complexity"):
        assert len(hbscore.build(write("a.fa", fasta([silk])), sequences=True)[0]) == len(silk)
    for rows in ([gene], [gene, gene]):
        with pytest.raises(InputError, match=r"DNA.*--protein"):
            hbscore.build(write("b.fa", fasta(rows)), sequences=True)
    assert len(quietly(write("b.fa", fasta([gene])), protein=True)[0]) == len(gene)


def test_an_encoding_is_named_when_guessed_and_can_be_set(write):
    path = write("a.fa", ">белок один\nMKWLEF\n".encode("cp1251"))
    with pytest.warns(HbscoreWarning, match="Windows-1252.*--encoding.*a.fa"):
        hbscore.build(path, sequences=True)
    library = quietly(path, sequences=True, encoding="cp1251")
    assert (library.names, library.descriptions) == (["белок"], ["один"])
    for encoding, message in (("utf-8", "a.fa, line 1: not utf-8"), ("hex", "encoding must be")):
        with pytest.raises(InputError, match=message):
            hbscore.build(path, encoding=encoding)


def test_build_sums_up_what_it_read(write, cli, tmp_path):
    write("a.fa", ">a\nMK-F\n>b\nM-WF\n>c\nM-WF\n"), write("b.a3m", ">a\nMKF\n>b\nMKggF\n"), write("README", "Hello")
    status, _, error = cli("build", tmp_path, "-o", tmp_path / "l.h5")
    assert status == 0
    for said in (error, hbscore.info(tmp_path / "l.h5")):
        assert all(words in said for words in ("1 from FASTA, 1 from a3m", "a.fa (1 of 4)", "README (documentation)"))
