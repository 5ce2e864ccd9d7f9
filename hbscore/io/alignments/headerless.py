"""Sequences with no FASTA headers: bare lines of residues, as PSICOV and CCMpred take them, and Boltz's CSV."""

import operator
import re

from hbscore.io.alignments.alignment import Rows
from hbscore.io.documents import Document
from hbscore.io.formats import sequence_header
from hbscore.io.tables import split_cells
from hbscore.io.text import numbered_lines

# The share of places at which the rows of an alignment agree with the first, and the lines of one sequence do not.
_LEAST_IDENTITY = 0.2


def _is_wrapped(lines: list[str]) -> bool:
    """Tell whether the lines are one sequence: they have no gaps, all but the last are full, and they are unalike."""
    width = len(lines[0])
    if "-" in "".join(lines) or any(len(line) != width for line in lines[:-1]) or len(lines[-1]) > width:
        return False
    if len(lines) == 2 and width % 10:
        return False
    same = sum(sum(map(operator.eq, lines[0], line)) for line in lines[1:100] if len(line) == width)
    return len(lines[-1]) < width or same < _LEAST_IDENTITY * width * len(lines[1:100])


def bare_rows(document: Document) -> Rows:
    """Read a row from each line, or one sequence from all lines. Rows are named after the file."""
    rows = Rows(document.name, document.source.label, document.format.value)
    for number, line in numbered_lines(document.text, document.line):
        if (text := "".join(line.split())) and text[0] not in "#;":
            rows.add(f"{document.name}_{len(rows.names) + 1}", text, number)
    if len(rows.texts) == 1 or _is_wrapped(rows.texts):
        whole, rows = "".join(rows.texts), rows.only([0])
        rows.names[0], rows.texts[0] = document.name, whole
    return rows


def csv_rows(document: Document) -> Rows:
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
