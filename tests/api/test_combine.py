"""Combined alignments, checked residue by residue against their inputs and against the columns of `align`."""

import io
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from Bio import AlignIO

import hbscore
from hbscore.io.alignments.write import alignment_lines


def records(path):
    return [(each.split("\n")[0], "".join(each.split("\n")[1:])) for each in path.read_text().split(">")[1:]]


def residues(row):
    return re.sub(r"[-.]", "", row).upper()


def columns_of(row):
    """The number of the residue in each match column, or -1."""
    letters = np.array(list(row.replace(".", "")))
    return np.where(letters == "-", -1, np.cumsum(letters != "-") - 1)[~np.char.islower(letters)]


def made_up_family(random, master, label):
    """Rows with deletions, and insertions within and at both ends, around a core with flanks of its own."""

    def some(count):
        return "".join(random.choice(list("ACDEFGHIKLMNPQRSTVWY"), count))

    cut = random.integers(20, 100)
    master = some(random.integers(20)) + master[:cut] + master[cut + 6 :] + some(random.integers(20))
    rows = [master] + [
        some(row % 3).lower()
        + "".join(("-" if random.random() < 0.1 else c) + some(2 * (random.random() < 0.05)).lower() for c in master)
        + some(row % 2).lower()
        for row in range(5)
    ]
    return "".join(f">{label}{number} a title\n{row}\n" for number, row in enumerate(rows))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("suffix", ["a3m", "fasta"])
def test_no_residue_is_lost_and_every_column_is_kept(library, write, tmp_path, seed, suffix):
    random, master = np.random.default_rng(seed), hbscore.Library(library)["myoglobin"].consensus.upper()
    paths = [write(f"{label}.a3m", made_up_family(random, master, label)) for label in "qt"]
    hit = hbscore.combine(*paths, tmp_path / f"both.{suffix}", min_confidence=0.5)
    assert hit == hbscore.align(*paths, min_confidence=0.5)[0]
    given, both = records(paths[0]) + records(paths[1]), records(tmp_path / f"both.{suffix}")
    assert [(name, residues(row)) for name, row in both] == [(name, residues(row)) for name, row in given]
    new, places = np.array([columns_of(row) for _, row in both]), []
    for side in (slice(6), slice(6, None)):
        places.append(np.flatnonzero(new[side][0] >= 0))
        np.testing.assert_array_equal(new[side][:, places[-1]], [columns_of(row) for _, row in given[side]])
    np.testing.assert_array_equal(np.argwhere(places[0][:, None] == places[1]) + 1, hit.columns)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.a2m", ">a\n..{0}.{1}\n>b\nmk{0}w{1}\n>c\n..{0}.{1}\n"),
        ("a.a3m", ">ss_pred\n{2}\n>a\n{0}{1}\n>b\nmk{0}w{1}*\n>c\n{0}{1}\n"),
        ("a.fasta", ">a\n--{0}-{1}\n>b\nMK{0}W{1}\n>c\n--{0}-{1}\n"),
        ("a.sto", "# STOCKHOLM 1.0\na ..{0}.{1}\nb MK{0}W{1}\nc ..{0}.{1}\n#=GC RF ..{0}.{1}\n//\n"),
    ],
)
def test_every_spelling_of_insertions_gives_the_same_rows(write, cli, name, text):
    halves = "VLSEGEWQLVLHVWAKVEAD", "VAGHGQDILIRLFKSHPETL"
    first, second = write(name, text.format(*halves, "H" * 40)), write("d.fa", ">d\n" + "".join(halves) + "\n")
    expected = ">a\n{0}{1}\n>b\nmk{0}w{1}\n>c\n{0}{1}\n>d\n{0}{1}\n".format(*halves)
    # A reward for every match carries the hit to both ends.
    assert cli("combine", first, second, "--no-realign", "--shift=-5")[:2] == (0, expected)


def test_what_cannot_be_combined_is_refused_or_doubted(families, library, write, cli):
    globin, helix = families / "myoglobin.a3m", families / "HTH.a3m"
    two = write("two.sto", "# STOCKHOLM 1.0\na MKVLWEF\n//\n" * 2)
    for words, status, cause in [
        ([globin, helix], 0, "may be unrelated"),
        ([globin, helix, "-E", 1e-3], 1, "passes the filters"),
        ([globin, two], 1, "two.sto: it holds 2 alignments"),
        ([globin, library], 1, "families.h5: "),
        ([globin, two, "-o", two], 1, "also an input"),
        ([globin, globin, "-o", two], 1, "give --overwrite"),
        ([globin, globin, "-o", two, "--overwrite"], 0, ""),
    ]:
        ended, _, error = cli("combine", *words)
        assert ended == status and cause in error
    assert len(AlignIO.read(two, "stockholm")) == 2 * globin.read_text().count(">")


@pytest.fixture(params=["a3m", "a3m.gz", "a2m", "fasta", "sto"])
def with_repeated_names(request, write, tmp_path):
    """Two alignments that begin as ColabFold's do, and whose first rows are under 35% identical, combined."""
    first, paths = "".join(np.random.default_rng(0).choice(list("IVLMFYDEKRSTWC"), 80)), []
    masters = first, first.translate(str.maketrans("IVLMFYDEKRST", "VIMLYFEDRKTS"))
    for label, master in zip("ab", masters, strict=True):
        rows = {"101": master, "same a title": f"w{master[:40]}kk{master[40:]}", "#c": f"--{master[2:]}"}
        rows |= {"//d": master, "": master, {"a": "e", "b": "102"}[label]: master}
        paths.append(write(f"{label}.a3m", "".join(f">{header}\n{row}\n" for header, row in rows.items())))
    with warnings.catch_warnings(action="ignore"):
        hbscore.combine(*paths, tmp_path / f"both.{request.param}", end_to_end=True)
    return tmp_path / f"both.{request.param}"


def test_what_is_written_reads_back_as_one_profile(with_repeated_names):
    with warnings.catch_warnings(action="error"):
        assert [(len(profile), profile.rows) for profile in hbscore.build(with_repeated_names)] == [(80, 12)]


@pytest.mark.skipif(not shutil.which("hmmbuild") or not shutil.which("hhmake"), reason="it needs HMMER and HH-suite")
def test_hmmbuild_and_hhmake_read_every_row(with_repeated_names, tmp_path):
    path, made = with_repeated_names, tmp_path / "made"
    format = {".fasta": "afa", ".sto": "stockholm"}.get(path.suffix, "a2m")
    subprocess.run(["hmmbuild", "--amino", "--informat", format, made, path], check=True, capture_output=True)
    assert re.findall(r"^(?:LENG|NSEQ) +(\d+)", made.read_text(), re.MULTILINE) == ["80", "12"]
    if path.suffix not in (".sto", ".gz"):
        rule = "first" if format == "afa" else "a2m"
        subprocess.run(["hhmake", "-i", path, "-o", made, "-M", rule], check=True, capture_output=True)
        assert re.findall(r"(?:LENG +|out of )(\d+)", made.read_text()) == ["80", "12"]


def test_stockholm_marks_its_match_columns_and_carries_annotation():
    lines = alignment_lines(["a first", "b"], ["mAC-", "AkkCDe"], "stockholm", {"PP_cons": "9*a"})
    alignment = AlignIO.read(io.StringIO("".join(lines)), "stockholm")
    assert [(row.description, str(row.seq)) for row in alignment] == [("first", "mA--C--"), ("b", "-AkkCDe")]
    assert sorted(alignment.column_annotations.values()) == [".9..*a.", ".x..xx."]
