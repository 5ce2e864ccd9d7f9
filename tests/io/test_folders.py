"""Folders and databases as tools ship them, checked against the same families given alone."""

import bz2
import gzip
import io
import shutil
import struct
import subprocess
import zipfile

import h5py
import numpy as np
import pyhmmer
import pytest

import hbscore
from hbscore import HbscoreWarning, InputError
from hbscore.io import streams

STOCKHOLM = "# STOCKHOLM 1.0\na MKWLEFHHC\nb MRW-EFHHC\n//\n"
STRAYS = {
    "labels.tsv": "family\tlabel\nx\tkinase\n",
    "roles.txt": "x\tTransporter\ny\tPhosphatase\n",
    "sizes.tsv": "1\t12\n2\tmany\n",
    "numbers.txt": "1 2 3 4\n5 6 7 8\n",
    "cutoffs.json": '{"x": 25.0}',
    "search.out": "# hmmsearch\nQuery: x [M=9]\n//\n[ok]\n",
    "hits.tsv": "query\ttarget\tevalue\nx\ty\t1\n",
    "x.nwk": "(a:1,b:2);\n",
    "x.pdb": "HEADER    TRANSFERASE\n",
    "x.png": b"\x89PNG\r\n\x1a\n\0\0\xff\xfe" * 9,
    "done": "",
    "x.faa": ">a\nMKWLEFHHC\n>b\nMRWEFHHC\n",
    "x.fasta": ">a\nMKWLEFHHC\n",
    "genes.fna": ">a\nATGAAATGGCTG\n",
    "proteome.fa": ">a\nMKWLEFHHC\n>b\nMRWEFHHC\n>c\nMRWEF\n",
}
DAMAGED = {
    "y.hmm": "<html>Not found</html>",
    "y.a3m": "",
    "y.sto": STOCKHOLM.replace("MRW-", "MRW"),
    "y.fa": ">a\nMKWLEFHHC\n>b\nMKWLEFHHC\n>c\nMRW",
    "headless": "LENG  9\nALPH  amino\n",
    "y.txt": "HMMER3/f\nNAME y\n",
    "y.h5": b"\x89HDF\r\n\x1a\n" + bytes(99),
}
SEQUENCES = {"sp|P1|A_TEST": "MKWLEFHHCDYAGKKLMN", "sp|P2|B_TEST": "WWCHYPQRST"}


@pytest.mark.parametrize("name", STRAYS)
def test_what_is_plainly_no_family_is_passed_over_and_listed(name, write, tmp_path):
    files = [write("x.sto", STOCKHOLM), write(name, STRAYS[name])]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file in files:
            archive.write(file, file.name)
    for given in (lambda: tmp_path, lambda: write("all.zip", packed.getvalue())):
        with pytest.warns(HbscoreWarning, match=f"passed over.*{name}") as warned:
            assert [(p.name, p.rows) for p in hbscore.build(given())] == [("x", 2)]
        assert len(warned) == 1


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_family_stops_the_run(name, write, tmp_path):
    write("x.sto", STOCKHOLM), write(name, DAMAGED[name])
    with pytest.raises(InputError, match=name):
        hbscore.build(tmp_path)


def test_a_stray_that_the_user_names_is_refused(write):
    with pytest.raises(InputError, match=r"labels\.tsv"):
        hbscore.build([write("x.sto", STOCKHOLM), write("labels.tsv", STRAYS["labels.tsv"])])


def test_other_hdf5_files_are_passed_over(write, tmp_path):
    write("x.sto", STOCKHOLM)
    h5py.File(tmp_path / "embeddings.h5", "w").close()
    with pytest.warns(HbscoreWarning, match="passed over.*embeddings.h5"):
        assert hbscore.build(tmp_path).names == ["x"]


@pytest.mark.filterwarnings("error")
def test_a_search_index_is_passed_over_in_silence(write, tmp_path):
    (tmp_path / "lib.h5.index").mkdir()
    write("x.sto", STOCKHOLM), write("lib.h5.index/0.piece", b"\0\1")
    assert hbscore.build(tmp_path).names == hbscore.build(sorted(tmp_path.iterdir())).names == ["x"]


def model(name, accession, residues):
    amino = pyhmmer.easel.Alphabet.amino()
    sequence = pyhmmer.easel.TextSequence(name=name, sequence=residues).digitize(amino)
    hmm = pyhmmer.plan7.Builder(amino).build(sequence, pyhmmer.plan7.Background(amino))[0]
    hmm.accession = accession
    return hmm


def text_of(*models):
    stream = io.BytesIO()
    for each in models:
        each.write(stream)
    return stream.getvalue()


def test_pressed_files_alone_point_to_hmmconvert(tmp_path):
    pyhmmer.hmmer.hmmpress([model("k", "X1", "MKWLEF")], tmp_path / "db.hmm")
    for given in (tmp_path, tmp_path / "db.hmm.h3m", shutil.copy(tmp_path / "db.hmm.h3f", tmp_path / "moved")):
        with pytest.raises(InputError, match=r"h3m.*hmmconvert"):
            hbscore.build(given)


def test_one_name_with_several_accessions(write, tmp_path):
    first, second, third = (model("kinase", f"X{k}.1", "MKWLEF" * k) for k in (1, 2, 3))
    with pytest.warns(HbscoreWarning, match="go by their accessions"):
        assert hbscore.build(write("a.hmm", text_of(first, second))).names == ["X1.1", "X2.1"]
    hbscore.build(write("a.hmm", text_of(first)), tmp_path / "l.h5").close()
    with pytest.warns(HbscoreWarning, match="go by their accessions"):
        assert hbscore.build(write("b.hmm", text_of(third)), tmp_path / "l.h5", append=True).names == ["kinase", "X3.1"]
    with pytest.raises(InputError, match="a second profile named 'kinase'"):
        hbscore.build(write("a.hmm", text_of(first, first)))


@pytest.mark.skipif(not shutil.which("mmseqs"), reason="MMseqs2 is not installed")
def test_a_database_that_links_to_its_fasta_file(write, tmp_path):
    fasta = write("in.fa", "".join(f">{name} text\n{row}\n" for name, row in SEQUENCES.items()))
    subprocess.run(["mmseqs", "createdb", fasta, tmp_path / "db", "--createdb-mode", "1", "-v", "0"], check=True)
    library = hbscore.build(tmp_path / "db")
    assert {p.name: p.consensus for p in library} == SEQUENCES
    assert library.accessions == [line.split()[1] for line in (tmp_path / "db.lookup").read_text().splitlines()]


def test_mmseqs_alignments_join_its_tables_with_and_without_their_queries(write, tmp_path):
    entries = [f">{name}\n{row}\n\0" for name, row in SEQUENCES.items()] + ["\0"]
    starts = np.cumsum([0, *map(len, entries)])
    write("msa", "".join(entries)), write("msa.dbtype", struct.pack("<I", 11))
    write("msa.index", "".join(f"{k}\t{starts[k]}\t{len(entry)}\n" for k, entry in enumerate(entries)))
    write("targets.lookup", "".join(f"{k}\tT{k}\t0\n" for k in range(9)))
    for queries, names in (("P1 P2 P3", [*SEQUENCES]), ("qa qb qc", ["qa", "qb"])):
        write("queries.lookup", "".join(f"{k}\t{name}\t0\n" for k, name in enumerate(queries.split())))
        with pytest.warns(HbscoreWarning) as warned:
            library = hbscore.build(tmp_path / "msa")
        assert library.names == names
        assert all(name in library for name in queries.split()[:2])
        assert any("a query with no hit" in str(each.message) for each in warned)


@pytest.mark.parametrize("padding", "-.")
@pytest.mark.parametrize("lengths", [(60, 45), (60, 60), (60, 60, 45)])
def test_stacked_alignments_with_insertions(lengths, padding, write):
    rng, texts = np.random.default_rng(sum(lengths)), []
    for number, length in enumerate(lengths):
        rows = np.tile(rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), length), (4, 1))
        rows[rng.random(rows.shape) < 0.1] = "A"
        place = 10 + 7 * number
        rows[:, place : place + 2] = padding
        rows[2, place : place + 2] = "k"
        texts.append("".join(f">{number}_{k}\n{''.join(row)}\n" for k, row in enumerate(rows)))
    stacked = hbscore.build(write("all.fa", "".join(texts)), stacked="split")
    for profile, text in zip(stacked, texts, strict=True):
        np.testing.assert_array_equal(profile.raw, hbscore.build(write("one.fa", text))[0].raw)
    assert stacked.lengths.tolist() == [length - 2 for length in lengths]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_a_bomb_is_refused_from_its_start(compress, write, monkeypatch):
    monkeypatch.setattr(streams, "_SAMPLED_BYTES", 2**21)
    monkeypatch.setattr(streams, "_ABSURD_RATIO", 100 if compress is bz2.compress else 10**9)
    bomb = write("bomb", compress(b"#" * 79 + b"\n", 9) + compress((b"#" * 79 + b"\n") * 13_000) * 9000)
    with pytest.raises(InputError, match=r"unpacks to .* times its size.*limit of 8 GiB"):
        hbscore.build(bomb)
