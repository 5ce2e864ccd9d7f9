"""Tell a file's format by its content, and read its alignments."""

import re
from collections.abc import Iterator
from pathlib import Path

from hbscore.errors import InputError
from hbscore.files.alignments.alignment import Alignment, Rows
from hbscore.files.alignments.columns import single_sequences, to_alignment
from hbscore.files.alignments.formats import clustal_rows, fasta_rows, phylip_rows, stockholm_rows
from hbscore.files.text import STANDARD_STREAM, PathLike, decode, numbered_lines

_FIRST_LINES = {
    "stockholm": r"#\s*STOCKHOLM|#=G[FSC]",
    "fasta": r">",
    "clustal": r"CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign",
    "phylip": r"\d+\s+\d+(\s+[A-Za-z])?$",
    "hhm": r"HHsearch",
    "hmmer": r"HMMER3",
}
_FORMAT_NAMES = "a3m, a2m, FASTA, Stockholm, Clustal, PHYLIP, hhm or HMMER3"


def stem(path: PathLike) -> str:
    """A file's name without its compression suffix and its extension."""
    if str(path) == STANDARD_STREAM:
        return "stdin"
    name = Path(path).name
    name = decode(name.encode(errors="surrogateescape"), path) if not name.isascii() else name
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", name, flags=re.IGNORECASE)).stem


def detect_format(text: str, source: str) -> str:
    for number, line in numbered_lines(text):
        line = line.strip()
        for kind, pattern in _FIRST_LINES.items():
            if re.match(pattern, line, re.IGNORECASE):
                return kind
        if line and line[0] not in "#;":
            raise InputError(f"not {_FORMAT_NAMES}: it begins {line[:30]!r}", source, number)
    raise InputError("the file is empty, or holds only comments", source)


def _rows(text: str, name: str, source: str, sequences: bool) -> Iterator[Rows]:
    match detect_format(text, source):
        case "fasta":
            yield fasta_rows(text, name, source, keep_consensus=sequences)
        case "stockholm":
            yield from stockholm_rows(text, name, source)
        case "clustal":
            yield clustal_rows(text, name, source)
        case "phylip":
            yield phylip_rows(text, name, source)
        case _:
            raise InputError("this is a profile, which has no rows; give the alignment that it was made from", source)


def parse_alignments(
    text: str,
    name: str,
    source: str,
    rule: str = "auto",
    sequences: bool = False,
    faults: list[InputError] | None = None,
) -> Iterator[Alignment]:
    """A text's alignments, or with `sequences` one a row. With `faults`, bad ones go there and the rest go on."""
    for rows in _rows(text, name, source, sequences):
        for each in single_sequences(rows) if sequences else [rows]:
            try:
                yield to_alignment(each, "all" if sequences else rule)
            except InputError as error:
                if faults is None:
                    raise
                faults.append(error)
