"""Small alignments, databases and archives, as other programs write them."""

import io
import random
import struct
import tarfile
import warnings
import zipfile

import numpy as np
from oracles import AMINO_ACIDS

import hbscore

ONE, TWO = b">q\nMKWLEF\n>b\nMR-LggDF\n", b">r\nWWCHY\n"


def ffindex(stem, entries):
    starts = np.cumsum([0, *(len(entry) + 1 for entry in entries.values())])
    index = "".join(
        f"{key}\t{start}\t{len(entry) + 1}\n" for (key, entry), start in zip(entries.items(), starts, strict=False)
    )
    return {f"{stem}.ffdata": b"".join(entry + b"\0" for entry in entries.values()), f"{stem}.ffindex": index.encode()}


def mmseqs(name, kind, entries):
    data, index = ffindex(name, dict(enumerate(entries))).values()
    return {name: data, f"{name}.index": index, f"{name}.dbtype": struct.pack("<I", kind)}


def packed_row(sequence, start, *runs):
    return struct.pack("<IHH", sequence, start, len(runs)) + b"".join(struct.pack("<Bb", *run) for run in runs)


CA3M = {
    **ffindex(
        "db_ca3m",
        {
            "one": b">q_consensus\nMKWLEF\n;" + packed_row(0, 1, (6, 0)) + packed_row(1, 3, (2, -1), (1, 2), (2, 0)),
            "two": b">c\nWWCHY\n;" + packed_row(2, 1, (5, 0)),
        },
    ),
    **ffindex("db_sequence", {"0": b"MKWLEF\n", "1": b"AAMRLGGDFAA\n", "2": b"WWCHY\n"}),
    **ffindex("db_header", {"0": b"q A protein", "1": b"b", "2": b"r"}),
}


def archived(files, kind):
    stream = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(f"top/{name}", content)
    else:
        with tarfile.open(fileobj=stream, mode=f"w:{kind[4:]}") as archive:
            for name, content in files.items():
                (member := tarfile.TarInfo(f"./top/{name}")).size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def unpacked(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(content)
    return folder


def family(master, rows, seed=0):
    rng = random.Random(seed)
    return [
        master,
        *("".join(rng.choice(AMINO_ACIDS) if rng.random() < 0.15 else x for x in master) for _ in range(rows - 1)),
    ]


def fasta(rows, prefix="s"):
    return "".join(f">{prefix}{k}\n{row}\n" for k, row in enumerate(rows))


def sizes(library):
    return [(len(profile), profile.rows) for profile in library]


def quietly(*inputs, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return hbscore.build(*inputs, **settings)


HHM = (
    f"HHsearch 1.5\nNAME x\nLENG 1 match states\nPCT true\nHMM {' '.join(AMINO_ACIDS)}\n M->M\n 0 * * 0 * 0 * * * *\n"
    f"A 1 1000 2000 2000{' *' * 17} 1\n 0 * * * * * * 4000 0 0\n\n//\n"
)
