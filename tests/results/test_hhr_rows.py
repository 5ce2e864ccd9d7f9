"""The sequence rows of hhr files, against hhalign's and by the rules on which AlphaFold's template search relies."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from Bio import Align, SearchIO

import hbscore

pytestmark = pytest.mark.filterwarnings("error::hbscore.HbscoreWarning")
needs_hhsuite = pytest.mark.skipif(not shutil.which("hhalign"), reason="HH-suite is not installed")
LETTERS, LONG_NAME = list("ACDEFGHIKLMNPQRSTVWY"), "9zz1_A_with_a_long_name"


@pytest.fixture
def pair(write):
    """Two families whose first rows are not their consensus. The template matches the query from its 31st residue."""
    rng = np.random.default_rng(1)
    ancestor = rng.choice(LETTERS, 130)

    def family(name, part):
        # The ends are conserved, so that any aligner keeps them.
        rates = np.pad(np.full(len(part) - 16, 0.2), 8)
        rows = [
            "".join(np.where(rng.random(len(part)) < rates, rng.choice(LETTERS, len(part)), part)) for _ in range(6)
        ]
        return write(f"{name}.a3m", "".join(f">{name if k == 0 else k}\n{row}\n" for k, row in enumerate(rows)))

    return family("query", ancestor), family(LONG_NAME, ancestor[30:])


def first_row(path):
    return path.read_text().split("\n")[1]


def sequence_rows(text, side):
    return [line for line in text.splitlines() if re.match(f"{side} (?!Consensus|ss_)", line)]


def placed(text, side):
    """The first row's start, from 0, and all the letters. Both must follow the 17th character of a line."""
    found = [re.fullmatch(r" *(\d+) ([A-Z-]+) +(\d+) \(\d+\)", line[17:]) for line in sequence_rows(text, side)]
    assert all(int(each[3]) - int(each[1]) + 1 == len(each[2].replace("-", "")) for each in found)
    return int(found[0][1]) - 1, "".join(each[2] for each in found)


def hhr(query, target, tmp_path):
    hbscore.compare(query, target, tmp_path / "a.hhr", format="hhr")
    return (tmp_path / "a.hhr").read_text()


def without_date(path):
    return re.sub("Date.*|Neff.*", "", path.read_text())


@pytest.mark.parametrize("from_library", [False, True])
def test_the_rows_are_the_first_sequences_under_cut_names(from_library, pair, tmp_path):
    inputs = [hbscore.build(path, f"{path}.h5") for path in pair] if from_library else pair
    text = hhr(*inputs, tmp_path)
    (start, query), (_, template) = placed(text, "Q"), placed(text, "T")
    assert (first_row(pair[0]).find(query), start, template) == (30, 30, first_row(pair[1]))
    assert template != hbscore.build(pair[1])[0].consensus.upper()
    assert Align.read(tmp_path / "a.hhr", "hhr").target.id == LONG_NAME[:14]
    assert SearchIO.read(tmp_path / "a.hhr", "hhsuite3-text")[0].id == LONG_NAME


@needs_hhsuite
@pytest.mark.parametrize("gapped", [False, True])
def test_they_are_the_lines_of_hhalign(gapped, pair, tmp_path):
    if gapped:
        row = first_row(pair[0])
        pair[0].write_text(pair[0].read_text().replace(row, f"--{row[2:60]}---{row[63:]}", 1))
    command = ["hhalign", "-i", pair[0], "-t", pair[1], "-o", "stdout", "-v", "0"]
    ours, theirs = hhr(*pair, tmp_path), subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if gapped:  # Biopython needs the number of columns in brackets, where HH-suite has that of the residues.
        theirs = theirs.replace("(125)", "(130)")
    assert [sequence_rows(ours, side) for side in "QT"] == [sequence_rows(theirs, side) for side in "QT"]
    assert re.findall(r"Identities=\S+", ours) == re.findall(r"Identities=\S+", theirs)
    assert Align.read(tmp_path / "a.hhr", "hhr").length == 100


@needs_hhsuite
def test_an_hhm_file_gives_its_first_sequence(write, tmp_path):
    path = write("a.a3m", ">ss_pred\nCCCHHHHCCC\n>first\nMKa-LVWEDFH\n>b\nMKALVWEEFH\n")
    subprocess.run(["hhmake", "-i", path, "-o", tmp_path / "a.hhm", "-v", "0"], check=True)
    assert hbscore.build(tmp_path / "a.hhm")[0].sequence == hbscore.build(path)[0].sequence == "MK-LVWEDFH"


def test_a_name_that_starts_like_an_annotation_keeps_its_rows(pair, tmp_path):
    query, target = (
        replace(p, name=name) for p, name in zip(hbscore.build(pair), ("ss_pred2", "Consensus_1"), strict=True)
    )
    text = hhr(query, target, tmp_path)
    assert (placed(text, "Q")[0], placed(text, "T")[1]) == (30, target.sequence)
    assert "\n>Consensus_1 " in text


def test_a_profile_with_no_sequence_shows_its_consensus_and_the_run_says_so(pair, tmp_path):
    target = replace(hbscore.build(pair[1])[0], sequence="")
    with pytest.warns(hbscore.HbscoreWarning, match=f"1 of the profiles, such as '{LONG_NAME}', are their consensus"):
        text = hhr(pair[0], target, tmp_path)
    assert (placed(text, "Q")[1], placed(text, "T")[1]) == (first_row(pair[0])[30:], target.consensus.upper())


@pytest.mark.parametrize("several", [False, True])
def test_every_way_to_an_hhr_file_gives_the_same_rows(several, pair, families, tmp_path):
    path = tmp_path / "lib.h5"
    hbscore.build([*pair, families / "HTH.a3m"], path).close()
    targets = {"a": families / "CAP_HTH.a3m", "b": list(pair)} if several else None
    hbscore.compare(path, targets, f"{tmp_path}/direct/", format="hhr")
    later = hbscore.compare(path, targets)
    for part in (1, 2):
        hbscore.compare(path, targets, tmp_path / str(part), shard=f"{part}/2", tile_size=1)
    path.unlink()
    later.write(f"{tmp_path}/later/", "hhr")
    merged = hbscore.merge([tmp_path / "1", tmp_path / "2"], f"{tmp_path}/merged/", format="hhr")
    assert list(merged) == list(later)
    for name, row in zip(("query", LONG_NAME), map(first_row, pair), strict=True):
        direct, *others = (without_date(tmp_path / way / f"{name}.hhr") for way in ("direct", "later", "merged"))
        assert others == [direct, direct]
        assert placed(direct.partition("\nNo 2")[0], "Q")[1] in row
    assert (tmp_path / "1").read_bytes().count(first_row(pair[0]).encode()) <= 1 + several


def test_a_cut_profile_has_no_sequence_and_a_wrong_one_is_refused(pair):
    profile = hbscore.build(pair[0])[0]
    cut = replace(profile, **{name: getattr(profile, name)[5:] for name in ("effective", "raw", "thinned", "gaps")})
    assert hbscore.build([cut])[0].sequence == ""
    with pytest.raises(hbscore.InputError, match="no capital letter"):
        hbscore.build([replace(profile, sequence="é" * len(profile))])
