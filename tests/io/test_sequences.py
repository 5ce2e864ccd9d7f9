"""Sequence files, numbered databases and structure letters, checked against the same proteins in plain FASTA."""

import random
import shutil
import subprocess

import numpy as np
import pytest
from made_up_files import (
    CA3M,
    HHM,
    ONE,
    TWO,
    archived,
    family,
    fasta,
    ffindex,
    mmseqs,
    quietly,
    sizes,
    unpacked,
)
from oracles import AMINO_ACIDS

import hbscore
from hbscore import HbscoreWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::hbscore.HbscoreWarning")

FIRST, SECOND = ("".join(random.Random(seed).choices(AMINO_ACIDS, k=60)) for seed in range(2))
ROWS = family(FIRST, 3)
A3M = [ROWS[0], ROWS[1][:9] + "ak" + ROWS[1][9:], "--" + ROWS[2][2:]]
GENE = "ATGGCTAGCAAAGGTGAAGAACTGTTTACCGGCGTTGTGCCG"
STRUCTURE = "DPVVLVVLLVVLLVVCVVDVLQLLLQLLVQLCVVPVVNCVVDVVQVPDDSVRSSPDPVSS"
FORMS = {
    "stops": (fasta([ROWS[0] + "*", ROWS[1] + "#", ROWS[2] + "\n+"]), ROWS),
    "an inner stop": (fasta([f"{FIRST}#{SECOND}"]), [f"{FIRST}X{SECOND}"]),
    "a stop that begins a line": (fasta([f"{FIRST}\n#{SECOND}"]), [f"{FIRST}X{SECOND}"]),
    "chains": (fasta([f"{FIRST}:{SECOND}"]), [FIRST + SECOND]),
    "designed chains": (fasta([f"{row}/{SECOND}" for row in ROWS]), [row + SECOND for row in ROWS]),
    "bare": (FIRST, [FIRST]),
    "bare, in lower case": (f"# mine\n\n{FIRST.lower()}*\n", [FIRST]),
    "bare chains": (f"{FIRST}:{SECOND}\n", [FIRST + SECOND]),
    "wrapped": (f"{FIRST}\n{SECOND}\nMK\n", [FIRST + SECOND + "MK"]),
    "wrapped in full lines": (f"{FIRST}\n{SECOND}\n", [FIRST + SECOND]),
    "in tens": (f"{FIRST[:10]} {FIRST[10:20]} {FIRST[20:30]}\n{FIRST[30:40]} {FIRST[40:45]}\n", [FIRST[:45]]),
    "rows": ("\n".join(ROWS), ROWS),
    "rows with gaps and insertions": ("\n".join(A3M), A3M),
    "Boltz": ("key,sequence\n" + "".join(f"-1,{row}\n" for row in A3M), A3M),
    "Boltz, saved again": ('"";"Sequence";"Key"\n' + "".join(f'0;"{row}";7\n' for row in A3M) + ";;\n", A3M),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_profile_of_plain_fasta(form, write):
    text, rows = FORMS[form]
    (profile,), (plain,) = hbscore.build(write("mine.txt", text)), hbscore.build(write("plain.a3m", fasta(rows)))
    assert (profile.name, profile.rows) == ("mine", len(rows))
    np.testing.assert_array_equal(profile.raw, plain.raw)
    np.testing.assert_array_equal(profile.gaps, plain.gaps)


@pytest.mark.parametrize(
    ("form", "warning"), [("chains", "joined"), ("rows", "a row each"), ("wrapped", "one sequence")]
)
def test_a_guess_is_said(form, warning, write):
    with pytest.warns(HbscoreWarning, match=warning):
        hbscore.build(write("a.txt", FORMS[form][0]))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f">p\n{FIRST}#\n>q\n{SECOND[:33]}+\n", ["p", "q"]),
        (f"{FIRST}\n\n{FIRST[:7]}\n{SECOND[:33]}\n", ["a_1", "a_2", "a_3"]),
        (f"id,sequence\np,{FIRST}\nq,{SECOND[:33]}\n", ["p", "q"]),
    ],
)
def test_each_record_is_a_profile(text, names, write):
    library = hbscore.build(write("a.txt", text), sequences=True)
    assert (library.names, library[0].consensus, library[-1].consensus) == (names, FIRST, SECOND[:33])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{FIRST}\n>b\n{FIRST}\n", "line 1: not a3m"),
        ("kinase\nphosphatase\n", "line 1: not a3m"),
        ("\n".join(A3M)[:-5], "line 3.*truncated"),
        (f"key,sequence\n-1,{FIRST}\n-1", "line 3.*1 cells"),
        (f">a\n{FIRST}:dna|ACGT\n", r"'\|' at position 65"),
    ],
)
def test_what_has_no_clear_reading_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        hbscore.build(write("a.txt", text))


def test_a_folder_gives_only_the_headerless_files_that_are_plainly_families(write, tmp_path):
    write("boltz.csv", FORMS["Boltz"][0]), write("rows.aln", FORMS["rows"][0]), write("bare.seq", FIRST)
    write("rows.seq", FIRST), write("status", "COMPLETED\n"), write("labels.csv", f"id,sequence\np,{FIRST}\n")
    with pytest.warns(HbscoreWarning, match="passed over.*labels.csv.*rows.seq.*status"):
        library = hbscore.build(tmp_path)
    assert (library.names, sizes(library)) == (["bare", "boltz", "rows"], [(60, 1), (60, 3), (60, 3)])


@pytest.mark.parametrize("record", [">odd\nXXXXXXXX\n", f">odd\n{GENE}\n", ">odd mol:na length:4\nAAAA\n", ">odd\n*\n"])
def test_a_record_that_is_no_protein_is_passed_over_among_proteins(record, write):
    good = write("good.fa", f">p\n{FIRST}\n{record}>q\n{SECOND}\n")
    with pytest.warns(HbscoreWarning, match="passed over.*good.fa.*line 3.*'odd'"):
        library = hbscore.build(good, sequences=True)
    assert library.names == ["p", "q"]
    assert "'odd'" in hbscore.info(library)
    with pytest.raises(InputError, match=r"bad.fa, line 1: row 'odd'"):
        hbscore.build([good, write("bad.fa", record + ">scrap\nACGT\n")], sequences=True)


def test_an_empty_record_is_passed_over_unless_the_file_may_be_cut(write):
    assert hbscore.build(write("a.fa", f">p\n{FIRST}\n>e\n>q\n{SECOND}\n"), sequences=True).names == ["p", "q"]
    with pytest.raises(InputError, match="truncated"):
        hbscore.build(write("a.fa", f">p\n{FIRST}\n>e\n"), sequences=True)


def numbered(stem, *entries):
    return ffindex(stem, {str(4711 + k): entry for k, entry in enumerate(entries)})


CLUSTER = b"#UniRef100_A1 A cluster\n>UniRef100_A1_consensus\nMKWLEF\n" + ONE
NUMBERED = {
    "templates": (numbered("db_a3m", b">ss_pred\nCCHHHC\n" + ONE, b"#5\t1\n" + TWO, b">dna\nXXXX\n"), ["q", "r"]),
    "clusters": (numbered("db_a3m", CLUSTER, b"#A3M#\n" + TWO), ["UniRef100_A1", "r"]),
    "hhm": (numbered("db_hhm", HHM.encode(), HHM.replace("NAME x", "NAME y Why").encode()), ["x", "y"]),
    "ca3m": (
        CA3M | {"db_ca3m.ffindex": CA3M["db_ca3m.ffindex"].replace(b"one", b"4711").replace(b"two", b"4712")},
        ["q", "r"],
    ),
    "one name twice": (numbered("db_a3m", ONE, TWO.replace(b">r", b">q")), ["4711", "4712"]),
    "numbered rows": (numbered("db_a3m", b">101\nMKWLEF\n", TWO), ["4711", "r"]),
}


@pytest.mark.parametrize("kind", NUMBERED)
def test_numbered_entries_are_named_by_their_content_and_answer_to_both(kind, tmp_path):
    files, names = NUMBERED[kind]
    assert hbscore.build(unpacked(files, tmp_path) / "db").names == names
    assert hbscore.build(f"{tmp_path}/db:4712,4711").names == names[::-1]
    if kind != "one name twice":
        for database in (tmp_path, tmp_path / "db", tmp_path / next(iter(files))):
            assert [hbscore.build(f"{database}:{key}").names for key in ("4712", names[1])] == [names[1:]] * 2


@pytest.mark.skipif(not shutil.which("hhmake"), reason="HH-suite is not installed")
def test_numbered_entries_have_the_names_that_hh_suite_gives(write, tmp_path):
    entries = CLUSTER, b">ss_pred\nCCHHHC\n" + ONE.replace(b">q", b">9zz1_A A chain")
    library = hbscore.build(unpacked(numbered("db_a3m", *entries), tmp_path / "db"))
    for profile, entry in zip(library, entries, strict=True):
        subprocess.run(["hhmake", "-i", write("a.a3m", entry), "-o", tmp_path / "a.hhm", "-v", "0"], check=True)
        assert f"\nNAME  {profile.name} {profile.description}" in (tmp_path / "a.hhm").read_text()


FOLDSEEK = (
    mmseqs("db", 0, [f"{FIRST}\n".encode()])
    | mmseqs("db_h", 12, [b"p\n"])
    | mmseqs("db_ss", 0, [f"{SECOND}\n".encode()])
    | mmseqs("db_ss_h", 12, [b"p\n"])
    | mmseqs("db_ca", 12, [b"\x9a\x99\1\2"])
)
STRUCTURES = {
    "Foldseek": (FOLDSEEK, "p", "db_ss"),
    "FoldMason": ({"x_aa.fa": fasta(ROWS).encode(), "x_3di.fa": fasta(family(SECOND, 3)).encode()}, "x_aa", "x_3di.fa"),
    "by content": ({"x.fa": fasta(ROWS).encode(), "y.fa": fasta([STRUCTURE.lower()] * 2).encode()}, "x", "y.fa"),
    "a sheet": ({"x.fa": fasta(ROWS).encode(), "3Di_all.fa": b">s\nDWWKWKAQPVVRDTDTDDDPPCQCV\n"}, "x", "3Di_all.fa"),
    "a database alone": ({"x.fa": fasta(ROWS).encode()} | mmseqs("y_ss", 0, [STRUCTURE.encode()]), "x", "y_ss"),
}


@pytest.mark.parametrize("kind", STRUCTURES)
def test_structure_letters_are_not_read_as_proteins(kind, write, tmp_path):
    files, name, letters = STRUCTURES[kind]
    folder = unpacked(files, tmp_path / "top")
    for given in (folder, sorted(folder.iterdir()), write("all.tgz", archived(files, "tar.gz"))):
        with pytest.warns(HbscoreWarning, match=rf"passed over.*{letters} \(Foldseek's 3Di"):
            assert hbscore.build(given).names == [name]
    with pytest.raises(InputError, match=f"{letters}.*3Di"):
        hbscore.build(folder / letters)


def test_proteins_that_only_resemble_structure_letters_are_read(write):
    for name, row in (
        ("3dia_A.fa", FIRST),
        ("x_ss.fa", FIRST),
        ("3di_input.fa", "MKTAYIAKQRQISFVKSHFSRQLEERLGLI"),
        ("a.fa", "VPGVG" * 12),
        ("a.fa", "MSL" + "DDDE" * 15),
    ):
        assert sizes(quietly(write(name, fasta([row])))) == [(len(row), 1)]
    assert sizes(quietly(write("x_3di.fa", fasta([STRUCTURE])), protein=True)) == [(60, 1)]
