"""This module reads Stockholm, Clustal and MSF, which give a name and a stretch of residues on each line, in blocks.

Easel's and Biopython's readers refuse repeated names and names with spaces, which users' files have.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Rows
from hbscore.io.alignments.annotation import is_annotation
from hbscore.io.documents import Document
from hbscore.io.formats import MSF_LINE
from hbscore.io.text import numbered_lines

_GROUP = re.compile(r"[A-Za-z.*?~-]{10}")


class _BlockLine(NamedTuple):
    """One line of a block, which holds a stretch of one row."""

    number: int
    name: str
    residues: str
    title: str = ""


def _join_blocks(rows: Rows, blocks: Iterable[list[_BlockLine]]) -> Rows:
    """Add the blocks' lines to `rows`, joined by name. A name that repeats within a block is another sequence."""
    pieces: dict[tuple[str, int], tuple[_BlockLine, list[str]]] = {}
    for block in filter(None, blocks):
        names = [line.name for line in block]
        distinct = len(set(names))
        if 1 < distinct < len(names) and names == names[:distinct] * (len(names) // distinct):
            cause = "every name comes again with no blank line between: put one between blocks, or rename the rows"
            raise InputError(cause, rows.source, block[distinct].number)
        seen: Counter[str] = Counter()
        for line in block:
            seen[line.name] += 1
            pieces.setdefault((line.name, seen[line.name]), (line, []))[1].append(line.residues)
    for first, texts in pieces.values():
        rows.add(first.name, "".join(texts), first.number, first.title)
    return rows


def stockholm_rows(document: Document) -> Rows:
    """Read one Stockholm alignment, with its ID, AC, DE and RF annotation."""
    blocks: list[list[_BlockLine]] = [[]]
    fields: dict[str, list[str]] = {"ID": [], "AC": [], "DE": [], "RF": []}
    titles: dict[str, str] = {}
    last, is_closed = document.line, False
    for number, line in numbered_lines(document.text, document.line):
        words = line.split(None, 2)
        if not words:
            blocks.append([])
        elif words[0].startswith("//"):
            is_closed = True
        elif not words[0].startswith("#"):
            if len(words) != 2:
                raise document.error(f"expected a name and its residues, found {len(line.split())} words", number)
            blocks[-1].append(_BlockLine(last := number, words[0], words[1].replace("_", "-")))
        elif len(words) == 3 and words[0] == ("#=GC" if words[1] == "RF" else "#=GF") and words[1] in fields:
            fields[words[1]].append(words[2].strip())
        elif len(words) == 3 and words[0] == "#=GS" and words[2][:3] in ("DE ", "DE\t"):
            titles.setdefault(words[1], words[2][3:].strip())
    if not is_closed:
        raise document.error("the alignment has no closing '//': the file is truncated; copy it again", last)
    rows = Rows(next(reversed(fields["ID"]), document.name), document.source.label, "Stockholm")
    rows.reference, rows.description = "".join(fields["RF"]), " ".join(fields["DE"])
    rows.accession = next(iter(fields["AC"]), "").rstrip(";")
    _join_blocks(rows, blocks)
    rows.titles = [titles.get(name, "") for name in rows.names]
    return rows


def _clustal_block(block: list[tuple[int, str]], document: Document) -> list[_BlockLine]:
    """Split the lines of one Clustal block into names, titles and residues.

    The residues stand last, perhaps in groups of ten and before a count. What lies between them and the name is a
    title.
    """
    words = [line.split() for _, line in block]
    for (number, _), each in zip(block, words, strict=True):
        if len(each) > 2 and each[-1].isdecimal():
            each.pop()
        if len(each) < 2 or (each[-1].isdecimal() and not is_annotation(each[0])):
            raise document.error("expected a name and its residues; is the file truncated?", number)
    groups = 1
    while all(len(each) > groups + 1 and _GROUP.fullmatch(each[-groups - 1]) for each in words):
        # Groups are one space apart, and a title is padded.
        if not all(" ".join(each[-groups - 1 :]) in line for each, (_, line) in zip(words, block, strict=True)):
            break
        groups += 1
    return [
        _BlockLine(number, each[0], "".join(each[-groups:]), " ".join(each[1:-groups]))
        for (number, _), each in zip(block, words, strict=True)
    ]


def clustal_rows(document: Document) -> Rows:
    """Read a Clustal alignment, skipping its first line and its lines of conservation marks."""
    blocks: list[list[tuple[int, str]]] = [[]]
    lines = numbered_lines(document.text, document.line)
    next(line for _, line in lines if line.strip()[:1] not in ("", "#", ";"))
    for number, line in lines:
        if not line.strip(" \t*:.+"):
            blocks.append([])
        else:
            blocks[-1].append((number, line))
    rows = Rows(document.name, document.source.label, "Clustal")
    return _join_blocks(rows, (_clustal_block(block, document) for block in blocks if block))


def msf_rows(document: Document) -> Rows:
    """Read an MSF alignment, whose names and lengths are declared above a '//'.

    A row that is declared shorter than the others may leave out its closing gaps.
    """
    rows = Rows(document.name, document.source.label, "MSF")
    lines = numbered_lines(document.text, document.line)
    declared: list[tuple[str, int]] = []
    number = document.line
    for number, line in lines:  # noqa: B007
        if line.strip().startswith("//"):
            break
        if found := re.match(r"\s*Name: *(\S+).*?\sLen: *(\d{1,18})", line):
            declared.append((found[1], int(found[2])))
        elif MSF_LINE.search(line) and re.search(r"Type: *N\b", line):
            rows.is_protein = False
    else:
        raise document.error("no '//' ends the MSF header; is the file truncated?", number)
    names, blocks = {name for name, _ in declared}, [list[_BlockLine]()]
    for number, line in lines:
        words = line.split()
        is_ruler = "".join(words[1:]).isdecimal() or (len(words) == 1 and words[0].isdecimal())
        if words and words[0] in names and not is_ruler:
            blocks[-1].append(_BlockLine(number, words[0], "".join(words[1:])))
        elif all(word.isdecimal() for word in words):
            blocks.append([])
        else:
            raise document.error(f"no 'Name:' line of the MSF header declares {words[0][:60]!r}", number)
    _join_blocks(rows, blocks)
    if Counter(rows.names) != Counter(name for name, _ in declared):
        cause = f"the MSF header declares {len(declared)} rows, and {len(rows.names)} follow; is the file truncated?"
        raise document.error(cause, number)
    least = dict(sorted(declared, reverse=True))
    for row, (name, text) in enumerate(zip(rows.names, rows.texts, strict=True)):
        if len(text) < least[name]:
            raise rows.error(row, f"has {len(text)} of its {least[name]} columns; is the file truncated?")
    width = max(map(len, rows.texts), default=0)
    rows.texts = [
        text.ljust(width, "-") if len(text) == least[name] else text
        for name, text in zip(rows.names, rows.texts, strict=True)
    ]
    return rows
