"""Records of FASTA, a2m, a3m and PIR.

Easel's readers, through pyhmmer, refuse repeated names, HH-suite's annotation rows and ColabFold's headers, all of
which users' files have; Biopython's give no line numbers.
"""

import re
from typing import NamedTuple

from hbscore.io.alignments.alignment import Rows
from hbscore.io.alignments.headerless import bare_rows, csv_rows
from hbscore.io.documents import Document
from hbscore.io.formats import Format
from hbscore.io.text import numbered_lines

_A3M_HEADER = re.compile(r"#(A3M#|\d+(,\d+)*\s+\d)")
_PIR_HEADER = re.compile(r">([A-Z][A-Z\d]);\s*(.*)")
_SUFFIX_SAYS_A3M = {".a3m": True, ".a2m": True} | dict.fromkeys(
    (".fa", ".fas", ".fasta", ".faa", ".afa", ".afasta", ".mfa", ".fst", ".fsa", ".aln", ".mafft"), False
)


class Records(NamedTuple):
    rows: Rows
    after_nul: list[int]
    """The rows that follow a NUL byte."""
    comments: dict[int, str]
    """The first # line before a row."""


def is_a3m_header(comment: str) -> bool:
    return bool(_A3M_HEADER.match(comment))


def fasta_records(document: Document) -> Records:
    """Read the records of a FASTA file, or of one that gives the same records no headers."""
    if document.format in (Format.BARE, Format.CSV):
        return Records((bare_rows if document.format == Format.BARE else csv_rows)(document), [], {})
    source = document.source
    rows = Rows(document.name, source.label, "FASTA", is_a3m=_SUFFIX_SAYS_A3M.get(source.suffix))
    records, pieces = Records(rows, [], {}), list[str]()
    has_nuls = "\0" in document.text
    for number, line in numbered_lines(document.text, document.line):
        # A NUL ends its line, if a header follows.
        for piece, part in enumerate(re.split(r"\0+(?=[>#]|$)", line) if has_nuls else (line,)):
            if piece:
                records.after_nul.append(len(rows.names))
            if not (part := (part.replace("\0", "") if has_nuls else part).strip()):
                continue
            if part[0] == ">":
                if pieces:
                    rows.texts[-1], pieces = "".join(pieces), []
                words = part[1:].split(None, 1)
                rows.add(words[0] if words else "", "", number, words[1] if len(words) > 1 else "")
            # A wrapped row's line may begin with a stop.
            elif part[0] == "#" and not (pieces and re.fullmatch(r"[A-Z*#+]{10,}", part)):
                records.comments.setdefault(len(rows.names), part)
            elif part[0] != ";":
                if not rows.names:
                    raise document.error("text before the first '>' line", number)
                pieces += part.split()
    if pieces:
        rows.texts[-1] = "".join(pieces)
    return records


def _has_no_title(lines: list[str]) -> bool:
    """Its first line is residues, as long as FASTA's wrapping would make it, and no later '*' closes the record."""
    is_wrapped = all(len(line) <= len(lines[0]) for line in lines)
    return bool(re.fullmatch(r"[A-Z.*-]+", "".join(lines[:1]))) and is_wrapped and not "".join(lines[1:]).endswith("*")


def pir_rows(document: Document) -> Rows | None:
    """A name, a title line, and residues up to a '*'. None if it is FASTA whose names only look like PIR's."""
    rows, records = Rows(document.name, document.source.label, "PIR"), list[list[str]]()
    for number, line in numbered_lines(document.text, document.line):
        if (line := line.strip()).startswith(">"):
            if not (header := _PIR_HEADER.match(line)):
                raise document.error("a PIR record begins like '>P1;name'", number)
            if header[1] not in ("P1", "F1", "XX"):
                rows.is_protein = False
            rows.add(next(iter(header[2].split()), ""), "", number)
            records.append([])
        elif records and not re.match(r"[A-Z];|#", line):
            records[-1].append(line)
    if all(map(_has_no_title, records)):
        return None
    for row, lines in enumerate(records):
        # MODELLER parts chains with a slash, which fills a column.
        residues = "".join("".join(lines[1:]).split()).replace("/", "-")
        if not residues.endswith("*"):
            raise rows.error(row, "needs a title line and a closing '*', as PIR has them; is the file truncated?")
        rows.texts[row], rows.titles[row] = residues[:-1], lines[0]
    return rows
