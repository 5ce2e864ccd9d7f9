"""Folders, archives and databases, checked against the same families as plain files."""

import gzip
import io
import os
import random
import shutil
import subprocess
import sys

import numpy as np
import pytest
from made_up_files import CA3M, ONE, TWO, archived, ffindex, mmseqs, unpacked

import hbscore
from hbscore import HbscoreWarning, InputError
from hbscore.io import documents, streams
from hbscore.io.alignments import alignment

pytestmark = pytest.mark.filterwarnings("ignore::hbscore.HbscoreWarning")

COMPANIONS = [
    "README.md",
    "LICENSE",
    "md5sum.txt",
    "SHA256SUMS",
    "one.a3m.md5",
    "one.a3m.fai",
    "._one.a3m",
    ".DS_Store",
]


COLLECTIONS = {
    "files": (
        {"one.a3m": ONE, "two.a3m.gz": gzip.compress(TWO)} | dict.fromkeys(COMPANIONS, b"> Note\nText\n"),
        ["one", "two"],
    ),
    "subfolders": ({"1abc_A/hits.a3m": ONE, "2xyz_B/hits.a3m": TWO}, ["1abc_A/hits", "2xyz_B/hits"]),
    "a3m database": (
        ffindex("db_a3m", {"one.a3m": ONE, "two": TWO})
        | ffindex("db_hhm", {"one.hhm": b"unread"})
        | ffindex("db_cs219", {"one": b"\x81"}),
        ["one", "two"],
    ),
    "ca3m database": (CA3M | ffindex("db_hhm", {"two": b"unread"}), ["one", "two"]),
    "mmseqs database": (mmseqs("db", 11, [ONE, TWO]) | {"db.lookup": b"0\tq\t0\n"}, ["q", "r"]),
}


@pytest.mark.parametrize("way", ["folder", "glob", "tar", "tar.gz", "tar.xz", "zip", "pipe"])
@pytest.mark.parametrize("kind", COLLECTIONS)
def test_however_they_are_named_the_families_are_the_same(kind, way, tmp_path, write, monkeypatch):
    files, names = COLLECTIONS[kind]
    if way in ("folder", "glob"):
        folder = unpacked(files, tmp_path / "top")
        given = folder if way == "folder" else sorted(path for path in folder.rglob("*") if path.is_file())
    elif way == "pipe":
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(archived(files, "tar.bz2"))))
        given = "-"
    else:
        given = write(f"download.{way}", archived(files, way))
    library, plain = hbscore.build(given), hbscore.build([write("1.a3m", ONE), write("2.a3m", TWO)])
    assert library.names == names
    for profile, expected in zip(library, plain, strict=True):
        np.testing.assert_array_equal(profile.raw, expected.raw)
        np.testing.assert_array_equal(profile.gaps, expected.gaps)
    assert all(name in hbscore.info(library) for name in files if name in COMPANIONS)


@pytest.mark.parametrize("kind", ["a3m database", "ca3m database", "mmseqs database"])
def test_a_database_by_its_prefix(kind, tmp_path):
    files, names = COLLECTIONS[kind]
    assert hbscore.build(unpacked(files, tmp_path) / "db").names == names


@pytest.mark.skipif(not shutil.which("a3m_database_extract"), reason="HH-suite is not installed")
def test_ca3m_agrees_with_hh_suite(tmp_path):
    command = "a3m_database_extract -i db_ca3m -o out_a3m -d db_sequence -q db_header"
    subprocess.run(command.split(), cwd=unpacked(CA3M, tmp_path), check=True, capture_output=True)
    ours, theirs = (hbscore.build(tmp_path / prefix)["one"] for prefix in ("db", "out"))
    np.testing.assert_array_equal(ours.raw, theirs.raw)
    assert ours.description == theirs.description == "A protein"


def test_families_that_only_another_part_holds_are_named(tmp_path):
    unpacked(ffindex("db_a3m", {"one": ONE}) | ffindex("db_cs219", {"one": b"\x81", "two": b"\x82"}), tmp_path)
    with pytest.warns(HbscoreWarning, match=r"not read.*db_cs219.ffindex \(1 of 2\)"):
        hbscore.build(tmp_path / "db")


def test_an_mmseqs_database_of_sequences_in_pieces(tmp_path):
    files = mmseqs("db", 0, [b"MKWLEF\n", b"WWCHY\n"]) | mmseqs("db_h", 12, [b"q A protein\n", b"r\n"])
    whole = files.pop("db")
    library = hbscore.build(unpacked(files | {"db.0": whole[:8], "db.1": whole[8:]}, tmp_path))
    assert [(p.name, p.consensus, p.description) for p in library] == [("q", "MKWLEF", "A protein"), ("r", "WWCHY", "")]


def test_jackhmmer_s_files_are_told_apart_by_file_and_folder_and_appended_alike(tmp_path):
    text = b"# STOCKHOLM 1.0\n#=GF ID query-i1\na MKWLEF\n//\n"
    unpacked({f"{chain}/{hits}.sto": text for chain in "ABC" for hits in ("mgnify", "uniref")}, tmp_path)
    hbscore.build([tmp_path / "A", tmp_path / "B"], tmp_path / "l.h5").close()
    library = hbscore.build(tmp_path / "C", tmp_path / "l.h5", append=True)
    assert library.names == [f"{chain}/{hits}" for chain in "ABC" for hits in ("mgnify", "uniref")]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.tar": archived({"one.a3m": ONE, "two.a3m": TWO}, "tar")[:1100]}, "truncated"),
        ({"a.tgz": archived({"one.a3m": ONE}, "tar.gz")[:-6]}, "truncated"),
        ({"a.zip": archived({"one.a3m": ONE}, "zip")[:-9]}, "truncated"),
        ({"a.zip": archived({"b.tar": archived({"one.a3m": ONE}, "tar")}, "zip")}, "b.tar.*unpack"),
        ({"a.xlsx": archived({"[Content_Types].xml": b"<x/>"}, "zip")}, "spreadsheet"),
        ({"a.zst": b"\x28\xb5\x2f\xfd\0\0"}, "zstd -d"),
        ({"a.hmm": b"HMMER2.0 [2.3.2]\nNAME x\n"}, "hmmconvert"),
        ({"a.meg": b"#MEGA\n!Title x;\n"}, "MEGA.*seqret"),
        ({"README": b"Hello"}, "none of the inputs.*README"),
        (mmseqs("db", 2, [b"\1"]), "profile database.*result2msa"),
        (mmseqs("db", 11 | 1 << 31, [b"\1"]), "mmseqs decompress"),
        ({name: content for name, content in CA3M.items() if "sequence" not in name}, "db_sequence.ffdata.*missing"),
        (CA3M | ffindex("db_sequence", {"0": b"MK"}), r"ca3m.ffdata\[one\].*row 1"),
    ],
    ids=range(13),
)
def test_refusals_name_the_cause_and_the_way_out(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        hbscore.build(unpacked(files, tmp_path))


@pytest.mark.parametrize("way", ["folder", "tar", "tar.gz", "zip"])
def test_damaged_bytes_are_read_or_refused(way, tmp_path):
    rng, refusals = random.Random(way), 0
    for run in range(int(os.environ.get("HBSCORE_FUZZ_RUNS", "60"))):
        files = dict(COLLECTIONS[rng.choice(["ca3m database", "mmseqs database"])][0])
        files = files if way == "folder" else {"download": archived(files, way)}
        name = rng.choice(sorted(files))
        for _ in range(3):
            place = rng.randrange(len(files[name]))
            files[name] = files[name][:place] + rng.randbytes(1) + files[name][place + 1 :]
        try:
            hbscore.build(unpacked(files, tmp_path / str(run)))
        except InputError:
            refusals += 1
    assert refusals


def test_skip_bad_goes_past_every_fault(tmp_path):
    good = "# STOCKHOLM 1.0\n#=GF ID {}\na MKWLEF\n//\n".format
    files = ffindex("db_a3m", {"one": ONE, "ragged": ONE + b">c\nM\n"}) | {
        "many.sto": (good("x")[:-3] + good("y") + good("z").replace("MKW", "MK W") + good("y") + good("w")).encode(),
        "cut.zip": archived({"two.a3m": TWO}, "zip")[:-9],
    }
    files["db_a3m.ffindex"] += b"past\t900\t9\nnonsense\n"
    (unpacked(files, tmp_path) / "link.fa").symlink_to("nowhere")
    library = hbscore.build(tmp_path, skip_bad=True)
    assert (library.names, len(library.builds[0]["skipped"])) == (["one", "y", "w"], 8)


@pytest.mark.parametrize("kind", ["gz", "tar.gz", "zip"])
@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        (b"", b">a\nMKWLEF\n", "rows"),
        (b"# STOCKHOLM 1.0\n", b"a MKWLEF\n", "rows"),
        (b">a\n", b"MKWLEF\n", "a row is longer"),
    ],
)
def test_limits_stop_the_reading_inside_compressed_files(kind, head, row, message, write, monkeypatch):
    monkeypatch.setattr(alignment, "MAX_ROWS", 1000)
    monkeypatch.setattr(documents, "MAX_LINE", 2**20)
    # Had it read on to the end, it would have met a byte that the encoding lacks.
    text = head + row * (2**22 // len(row)) + b"\xff"
    path = write(f"a.{kind}", gzip.compress(text, 1) if kind == "gz" else archived({"a.txt": text}, kind))
    with pytest.raises(InputError, match=f"limit.*{message}|{message}.*limit"):
        hbscore.build(path, encoding="ascii")
    monkeypatch.setattr(streams, "MAX_BYTES", 2**19)
    with pytest.raises(InputError, match="larger than the limit"):
        hbscore.build(path)
