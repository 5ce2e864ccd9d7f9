"""This module reads FASTA, a2m, a3m and PIR, and sequences that have no headers.

Those come as bare lines of residues, as PSICOV and CCMpred take them, or as Boltz's CSV. Easel's readers refuse
repeated names, HH-suite's annotation rows and ColabFold's headers, all of which users' files have, and Biopython's give
no line numbers.
"""

import operator
import re
from typing import NamedTuple

from hbscore.io.alignments.alignment import Rows
from hbscore.io.documents import Document
from hbscore.io.formats import Format, sequence_header
from hbscore.io.tables import split_cells
from hbscore.io.text import numbered_lines

# The rows of an alignment are at least this identical to the first. The lines of one wrapped sequence are not.
_LEAST_IDENTITY = 0.2

_A3M_HEADER = re.compile(r"#(A3M#|\d+(,\d+)*\s+\d)")
_PIR_HEADER = re.compile(r">([A-Z][A-Z\d]);\s*(.*)")
_SUFFIX_SAYS_A3M = {".a3m": True, ".a2m": True} | dict.fromkeys(
    (".fa", ".fas", ".fasta", ".faa", ".afa", ".afasta", ".mfa", ".fst", ".fsa", ".aln", ".mafft"), False
)


def _is_wrapped(lines: list[str]) -> bool:
    """Tell whether the lines are one sequence: they have no gaps, all but the last are full, and they are unalike."""
    width = len(lines[0])
    if "-" in "".join(lines) or any(len(line) != width for line in lines[:-1]) or len(lines[-1]) > width:
        return False
    if len(lines) == 2 and width % 10:
        return False
    same = sum(sum(map(operator.eq, lines[0], line)) for line in lines[1:100] if len(line) == width)
    return len(lines[-1]) < width or same < _LEAST_IDENTITY * width * len(lines[1:100])


def _bare_rows(document: Document) -> Rows:
    """Read a row from each line, or one sequence from all lines. Rows are named after the file."""
    rows = Rows(document.name, document.source.label, document.format.value)
    for number, line in numbered_lines(document.text, document.line):
        if (text := "".join(line.split())) and text[0] not in "#;":
            rows.add(f"{document.name}_{len(rows.names) + 1}", text, number)
    if len(rows.texts) == 1 or _is_wrapped(rows.texts):
        whole, rows = "".join(rows.texts), rows.only([0])
        rows.names[0], rows.texts[0] = document.name, whole
    return rows


def _csv_rows(document: Document) -> Rows:
    """Read the `sequence` column. Boltz's `key` pairs the rows of different chains, so it is no name."""
    header = sequence_header(document.text)
    assert header
    rows = Rows(document.name, document.source.label, document.format.value, is_a3m="key" in header.fields or None)
    for number, line in numbered_lines(document.text, document.line):
        if number > document.line + header.place and re.search(r'[^\s,;|"]', line):
            if len(cells := split_cells(line, header.separator)) != len(header.fields):
                raise document.error(f"this row has {len(cells)} cells, and the header {len(header.fields)}", number)
            row = dict(zip(header.fields, cells, strict=True))
            name = row.get("id") or row.get("name") or f"{document.name}_{len(rows.names) + 1}"
            rows.add(name, "".join(row["sequence"].split()), number)
    return rows


class FastaRecords(NamedTuple):
    """The rows of a FASTA file, with the marks between them that may begin another alignment."""

    rows: Rows
    after_nul: list[int]
    """The rows that follow a NUL byte."""
    comments: dict[int, str]
    """The first # line before each row that has one, by the row's position."""


def is_a3m_header(comment: str) -> bool:
    return bool(_A3M_HEADER.match(comment))


def fasta_records(document: Document) -> FastaRecords:
    """Read the records of a FASTA file, or of one that gives the same records no headers."""
    if document.format in (Format.BARE, Format.CSV):
        return FastaRecords((_bare_rows if document.format == Format.BARE else _csv_rows)(document), [], {})
    source = document.source
    rows = Rows(document.name, source.label, "FASTA", is_a3m=_SUFFIX_SAYS_A3M.get(source.suffix))
    records, pieces = FastaRecords(rows, [], {}), list[str]()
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
    """Tell whether a record's lines are FASTA rather than PIR.

    They are if the first is residues, as long as wrapping would make it, and no later '*' closes the record.
    """
    is_wrapped = all(len(line) <= len(lines[0]) for line in lines)
    return bool(re.fullmatch(r"[A-Z.*-]+", "".join(lines[:1]))) and is_wrapped and not "".join(lines[1:]).endswith("*")


def pir_rows(document: Document) -> Rows | None:
    """Read PIR records, each a name, a title line and residues up to a '*'.

    The result is None for a FASTA file whose names only look like PIR's.
    """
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
