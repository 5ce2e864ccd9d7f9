"""This module reads the matrix of a NEXUS file.

Biopython's reader never returns from an unclosed quote, takes time in the square of the rows, and lacks U, O and J.
"""

import re

from hbscore.io.alignments.alignment import Rows, check_rows
from hbscore.io.documents import Document
from hbscore.io.text import numbered_lines

_QUOTED = r"'(?:[^'\n]|'')*+'"
_COMMENT = re.compile(rf"({_QUOTED})|\[(?:[^][]++|\[[^][]*+\])*+\]")
_MATRIX = re.compile(rf"(?:^|;)[ \t]*matrix\b((?:{_QUOTED}|[^;']++|')*+)(;?)", re.IGNORECASE | re.MULTILINE)
_ROW = re.compile(rf"({_QUOTED}|\S+)(.*)")


def _setting(head: str, key: str) -> str:
    """Return the last value that the text before the matrix gives to `key`, or an empty string."""
    values = re.findall(rf"""\b{key}\s*=\s*["']?([^\s;"']+)""", head, re.IGNORECASE)
    return values[-1] if values else ""


def _residues(text: str) -> str:
    """Remove white space, and write X for each bracketed set of alternative residues."""
    return re.sub(r"\{[A-Za-z,]*\}|\([A-Za-z,]*\)", "X", "".join(text.split()))


def _read_matrix(rows: Rows, body: str, first: int, count: int, width: int, is_interleaved: bool) -> None:
    """Add the rows of a sequential or an interleaved matrix, which begins at line `first`, to `rows`."""
    lines = ((number, line.strip()) for number, line in numbered_lines(body, first) if line.strip())
    for place, (number, line) in enumerate(lines):
        label, rest = found.groups() if (found := _ROW.match(line)) else ("", "")
        name = label[1:-1].replace("''", "'") if label[0] == label[-1] == "'" else label
        if not is_interleaved and rows.texts and len(rows.texts[-1]) < width:
            rows.texts[-1] += _residues(line)
        elif not is_interleaved or place < count:
            rows.add(name, _residues(rest), number)
        elif name == rows.names[place % count]:
            rows.texts[place % count] += _residues(rest)
        else:
            raise rows.error(place % count, f"should go on at line {number}, where {name[:60]!r} stands")


def nexus_rows(document: Document) -> Rows:
    """Read a NEXUS alignment, with its own signs for gaps, missing residues and matches to the first row."""
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), document.text)
    if len(matrices := list(_MATRIX.finditer(text))) != 1:
        raise document.error(f"a NEXUS alignment has one MATRIX command, and this file has {len(matrices)}")
    head, (body, closing) = text[: matrices[0].start(1)], matrices[0].groups()
    line = document.line + head.count("\n")
    if not closing:
        raise document.error("no ';' ends the NEXUS matrix; is the file truncated?", line)
    if not all(re.fullmatch(r"[1-9][0-9]{0,17}", _setting(head, key)) for key in ("ntax", "nchar")):
        raise document.error("a NEXUS matrix needs NTAX and NCHAR above it", line)
    count, width = int(_setting(head, "ntax")), int(_setting(head, "nchar"))
    kind = _setting(head, "datatype").lower()
    check_rows(count, document.source.label, line)
    if kind not in ("", "protein", "dna", "rna", "nucleotide") or re.search(r"\s(transpose|nolabels)\b", head, re.I):
        cause = "this NEXUS matrix is not of proteins in named rows; convert it with `seqret -osformat fasta FILE`"
        raise document.error(cause, line)
    rows = Rows(document.name, document.source.label, "NEXUS", is_protein=kind == "protein" if kind else None)
    is_interleaved = bool(re.search(r"\binterleaved?\b(?!\s*=\s*no)", head, re.IGNORECASE))
    _read_matrix(rows, body, line, count, width, is_interleaved)
    same = _setting(head, "matchchar")
    marks = {_setting(head, "missing")[:1]: "?", _setting(head, "gap")[:1]: "-"}
    table = str.maketrans({mark: symbol for mark, symbol in marks.items() if mark})
    for row, letters in enumerate(rows.texts):
        if len(letters) != width:
            raise rows.error(row, f"has {len(letters)} columns where NCHAR is {width}")
        if same and same in letters:
            letters = "".join(first if own == same else own for own, first in zip(letters, rows.texts[0], strict=True))
        rows.texts[row] = letters.translate(table)
    if len(rows.names) != count:
        raise document.error(f"NTAX is {count}, but {len(rows.names)} rows follow", line)
    return rows
