"""Combined alignments, checked residue by residue against their inputs and against the columns of `align`."""

import re

import numpy as np
import pytest

import hbscore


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
    assert two.read_text().count(">") == 2 * globin.read_text().count(">")
