"""Random alignments are written in every format, by Biopython and Easel where they can, and read back or damaged."""

import io
import os
import random
import warnings
from collections import Counter

import numpy as np
import pyhmmer
import pytest
from Bio import AlignIO
from Bio.Align import MultipleSeqAlignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from made_up_files import HHM
from oracles import AMINO_ACIDS

import hbscore
from hbscore.io import documents, streams
from hbscore.io.pairs import read_pairs
from hbscore.profiles.inputs import read_observed
from hbscore.settings.profiles import ProfileSettings


def random_rows(rng):
    master = rng.choices(AMINO_ACIDS, k=rng.choice([7, 10, 50, 61, 133]))
    changed = lambda: [rng.choice(AMINO_ACIDS + "X-----") if rng.random() < 0.3 else x for x in master[1:]]  # noqa: E731
    rows = [master, *(master[:1] + changed() for _ in range(rng.randint(1, 6)))]
    return {f"seq{k}": "".join(row) for k, row in enumerate(rows)}


def biopython(format):
    def written(rows):
        records = [SeqRecord(Seq(row), name, annotations={"molecule_type": "protein"}) for name, row in rows.items()]
        AlignIO.write(MultipleSeqAlignment(records), stream := io.StringIO(), format)
        return stream.getvalue()

    return written


def easel(format):
    def written(rows):
        sequences = [pyhmmer.easel.TextSequence(name=name, sequence=row) for name, row in rows.items()]
        pyhmmer.easel.TextMSA(sequences=sequences).write(stream := io.BytesIO(), format)
        return stream.getvalue().decode()

    return written


def blocks(rows, line):
    width = len(rows["seq0"])
    return "\n".join("".join(line(name, row[k : k + 50]) for name, row in rows.items()) for k in range(0, width, 50))


def tens(text):
    return " ".join(text[k : k + 10] for k in range(0, len(text), 10))


def msf(rows):
    names = "".join(f" Name: {name} oo  Len: {len(row)}  Check: 1  Weight: 1.0\n" for name, row in rows.items())
    body = blocks(rows, lambda name, piece: f"{name}   {tens(piece.replace('-', '.'))}\n")
    head = f"A multiple sequence alignment\n\n  MSF: {len(rows['seq0'])}  Type: P  Check: 1  .."
    return f"{head}\n\n{names}\n//\n\n    1    50\n{body}"


def nexus_with_matches(rows):
    dotted = {
        name: "".join("." if x == y and name != "seq0" else x for x, y in zip(row, rows["seq0"], strict=True))
        for name, row in rows.items()
    }
    body = blocks(dotted, lambda name, piece: f"'{name} x' {tens(piece)} [a comment]\n")
    sizes = f"dimensions ntax={len(rows)} nchar={len(rows['seq0'])};"
    return (
        f"#nexus\nbegin data;\n{sizes}\nformat datatype=protein interleave matchchar=. gap=-;\nmatrix\n{body};\nend;\n"
    )


WRITERS = {
    **{name: biopython(name) for name in ("fasta", "stockholm", "clustal", "nexus", "phylip", "phylip-sequential")},
    **{f"easel {name}": easel(name) for name in ("afa", "stockholm", "pfam", "clustal", "clustallike", "phylip")},
    "a3m": lambda rows: "".join(
        f">{name}\n{row[:3]}{'g' * k}{row[3:]}\n" for k, (name, row) in enumerate(rows.items())
    ),
    "msf": msf,
    "nexus with matches": nexus_with_matches,
    "pir": lambda rows: "".join(
        f">P1;{name}\n{'A TITLE' * k}\n{tens(row)}*\n\n" for k, (name, row) in enumerate(rows.items())
    ),
    "kalign": lambda rows: (
        "Kalign (3.3) multiple sequence alignment\n\n" + blocks(rows, "{} Some protein 2     {}\n".format)
    ),
    "clustal in tens": lambda rows: "CLUSTAL W\n\n" + blocks(rows, lambda name, piece: f"{name}   {tens(piece)} 50\n"),
}


@pytest.mark.parametrize("format", WRITERS)
def test_what_is_written_is_read_back(format, write, monkeypatch):
    rng = random.Random(format)
    for _ in range(12):
        # Where the stream is cut into pieces, and whether they are held compressed, must not matter.
        monkeypatch.setattr(streams, "PIECE_BYTES", rng.choice([700, 2**20]))
        monkeypatch.setattr(documents, "PLAINLY_HELD", rng.choice([0, 2**28]))
        rows = random_rows(rng)
        text = WRITERS[format](rows).replace("\n", rng.choice(["\n", "\r\n", "\r"]))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            (profile,) = hbscore.build(write("a.txt", text.encode(rng.choice(["utf-8", "utf-16"]))))
        tallies = map(Counter, zip(*rows.values(), strict=True))
        assert profile.rows == len(rows)
        np.testing.assert_array_equal(profile.raw, [[tally[x] for x in AMINO_ACIDS] for tally in tallies])


@pytest.mark.parametrize("format", ["stockholm", "clustal", "phylip"])
@pytest.mark.parametrize("piece", [17, 2**20])
def test_files_that_were_joined_give_each_family(format, piece, write, monkeypatch):
    monkeypatch.setattr(streams, "PIECE_BYTES", piece)
    families = [random_rows(random.Random(seed)) for seed in range(4)]
    library = hbscore.build(write("a.txt", "".join(map(WRITERS[format], families))))
    assert [(p.name, p.rows, len(p)) for p in library] == [
        (f"a_{k}", len(rows), len(rows["seq0"])) for k, rows in enumerate(families, 1)
    ]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = rng.choice([start, start + 1, start + rng.randrange(40), len(data)])
        odd = [
            b"",
            b"\n",
            b"\n\n",
            b"\0",
            b">",
            b"//",
            b"*",
            b"#",
            b" ",
            b"\t",
            b";",
            b",",
            b'"',
            b"9" * 30,
            b"0",
            b"\xff",
            b".",
        ]
        data = (
            data[:start] + rng.choice([*odd, rng.randbytes(2), data[start:end].swapcase(), data[:start]]) + data[end:]
        )
    return data


def hmmer(rows):
    amino = pyhmmer.easel.Alphabet.amino()
    sequence = pyhmmer.easel.TextSequence(name="x", sequence=rows["seq0"][:3]).digitize(amino)
    builder = pyhmmer.plan7.Builder(amino)
    builder.build(sequence, pyhmmer.plan7.Background(amino))[0].write(stream := io.BytesIO())
    return stream.getvalue().decode()


SAMPLES = WRITERS | {
    "hhm": lambda _: HHM,
    "hmmer": hmmer,
    "stacked": lambda rows: 2 * (">x_consensus\n" + rows["seq0"] + "\n>ss_pred\nCC\n" + WRITERS["a3m"](rows) + "\0"),
    "table": lambda _: "Title\n;" + ";".join(AMINO_ACIDS) + "\n" + ("1" + ";0,5" * 20 + "\n") * 2,
    "plain table": lambda _: ("2 " * 20 + "\n") * 3,
    "mixture": lambda _: f"Alphabet= {AMINO_ACIDS}\nNumDistr= 1\nMixture= 1\nB= 2\nAlpha={' 0.05' * 20}\n",
    "pairs": lambda _: 'A title\n"","target","query"\n1,"a","b"\n2,b,a\n',
}


@pytest.mark.filterwarnings("ignore::hbscore.HbscoreWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("format", SAMPLES)
def test_a_damaged_file_is_read_or_refused_by_name(format, write):
    rng, refusals = random.Random(format), []
    samples = [SAMPLES[format](random_rows(rng)).encode() for _ in range(3)]
    for _ in range(int(os.environ.get("HBSCORE_FUZZ_RUNS", "60"))):
        path = write("fuzzed", damaged(rng.choice(samples), rng))
        settings = ProfileSettings(sequences=rng.random() < 0.2, stacked=rng.choice(["auto", "split"]))
        try:
            if format == "mixture":
                hbscore.load_mixture(path)
            elif format == "pairs":
                read_pairs(path, {"a": 0, "b": 1}, {"a": 0, "b": 1})
            elif "table" in format:
                read_observed(path, settings)
            else:
                assert all(np.isfinite(profile.effective).all() for profile in hbscore.build(path, **vars(settings)))
        except hbscore.InputError as error:
            refusals.append(str(error))
    assert refusals
    assert [refusal for refusal in refusals if "fuzzed" not in refusal] == []
