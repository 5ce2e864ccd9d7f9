"""This module tells whether the records of a FASTA file are one alignment, or several stacked one after another."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from hbscore.alphabet import GAP
from hbscore.io.alignments.alignment import Choices, Rows
from hbscore.io.alignments.annotation import is_annotation, without_annotation
from hbscore.io.alignments.fasta import FastaRecords, is_a3m_header
from hbscore.io.alignments.layout import square
from hbscore.io.alignments.letters import CODES, LOWER
from hbscore.io.log import ReadLog

# Rows above the first of these identities are taken for homologs, and rows below the second for non-homologs.
_RELATED, _UNRELATED = 0.35, 0.12
_LEAST_COLUMNS = 20
_MOST_TRIED = 20
# When the user says that there are several alignments, less evidence parts them, and a first row may have gaps.
_UNRELATED_IF_ASKED, _MOST_GAPS = 0.17, 0.3
_COMPLEX = re.compile(r"#\d+(,\d+)+\s")
_FAMILY_ACCESSION = re.compile(r"(PF|TIGR|PTHR|cd|pfam|smart|COG)\d{4,5}(\.\d+)?\b")


def _columns(text: str) -> bytes:
    """Return a row's match columns, as a3m marks them. A row that is all lower case is returned whole."""
    letters = text.encode(errors="replace")
    return letters.translate(None, LOWER + b".") or letters


def _identities(codes: np.ndarray, to: np.ndarray) -> np.ndarray:
    """Return each row's identity to the row `to`, over the columns that both fill."""
    both = (codes != GAP) & (to != GAP)
    return ((codes == to) & both).sum(1) / np.maximum(both.sum(1), 1)


def _identity(one: bytes, other: bytes) -> float:
    letters = square([one, other])
    return 0.0 if letters is None else float(_identities(CODES[letters[:1]], CODES[letters[1]])[0])


def _master(rows: Rows, start: int) -> bytes:
    """Return the match columns of the first row from `start` on that is not annotation."""
    found = (rows.texts[row] for row in range(start, len(rows.names)) if not is_annotation(rows.names[row]))
    return _columns(next(found, ""))


def _cluster_headers(rows: Rows) -> list[int]:
    """Return the positions of the headers without a sequence that MMseqs2's flat files put before each cluster."""
    if len(rows.texts) < 2 or rows.texts[0] or not rows.texts[1]:
        return []
    headers = [row for row, text in enumerate(rows.texts[:-1]) if not text and rows.texts[row + 1]]
    return headers if len(headers) > 1 or rows.names[0] == rows.names[1] or rows.names[0].isdecimal() else []


def _marked_starts(records: FastaRecords) -> list[int]:
    """Return the rows at which a # line, a NUL byte or a ColabFold chain number begins an alignment."""
    rows, count = records.rows, len(records.rows.names)
    starts = {row for row, line in records.comments.items() if is_a3m_header(line) or line.startswith("#cl-")}
    if not _COMPLEX.match(records.comments.get(0, "")):
        after_nul = {row for row in records.after_nul if 0 < row < count}
        # A NUL after every record is a database of sequences.
        for row in after_nul if len(after_nul) < count - 1 or count == 2 else ():
            if b"-" not in (master := _master(rows, row)) or _identity(master, _master(rows, 0)) < _RELATED:
                starts.add(row)
        if rows.names[:1] == ["101"] and not rows.titles[0] and not all(map(str.isdecimal, rows.names[:3])):
            # ColabFold numbers the chains of a query from 101.
            chains = (row for row, name in enumerate(rows.names) if len(name) == 3 and "101" <= name < "200")
            for row in chains:
                is_query = not rows.titles[row] and rows.texts[row].isalpha() and rows.texts[row].isupper()
                if is_query and _identity(_master(rows, row), _master(rows, 0)) < _RELATED:
                    starts.add(row)
    return sorted({0, *starts} - {count})


def _starts_by_width(texts: list[bytes]) -> list[int]:
    """Return the rows at which the width changes, provided that every width lasts for at least two rows."""
    sizes = [len(list(run)) for _, run in groupby(texts, len)]
    return np.cumsum([0, *sizes[:-1]]).tolist() if min(sizes) > 1 else [0]


def _starts_by_content(letters: np.ndarray, is_asked: bool) -> list[int]:
    """Return the rows that begin an alignment, judged by identity.

    Such a row is full, resembles the next row and is unlike those before it. The rows after it are in turn unlike the
    first row of the alignment before.
    """
    codes = CODES[letters]
    is_insertion = (letters >= ord("a")).any(0) & (letters < ord("a")).any()
    gap_share = ((codes == GAP) & ~is_insertion).mean(1)
    starts, is_gapless = [0], gap_share <= _MOST_GAPS * is_asked
    unrelated = _UNRELATED_IF_ASKED if is_asked else _UNRELATED
    while True:
        rest = codes[starts[-1] :]
        to_master = _identities(rest, rest[0])
        from_here_on = np.cumsum(to_master[::-1])[::-1] / np.arange(len(rest), 0, -1)
        suspects = np.flatnonzero(is_gapless[starts[-1] :] & (to_master < 2 * _UNRELATED) & (from_here_on <= unrelated))
        for row in suspects[(suspects >= 2) & (suspects < len(rest) - 1)][:_MOST_TRIED].tolist():
            to_suspect = _identities(rest[: row + 2], rest[row])
            if to_suspect[-1] >= _RELATED and to_master[1] >= _RELATED and to_suspect[:row].mean() <= unrelated:
                starts.append(starts[-1] + row)
                break
        else:
            return starts


def _unmarked_starts(rows: Rows, choices: Choices, log: ReadLog) -> list[int]:
    """Return the rows at which unmarked alignments begin.

    Without --stacked split, several give a warning or an error.
    """
    if choices.stacked == "join" or len(rows.texts) < 4:
        return [0]
    if choices.stacked != "split" and _identity(_columns(rows.texts[0]), _columns(rows.texts[-1])) > 2 * _UNRELATED:
        return [0]
    # Insertions are left out as in a3m, or else are padded to columns of their own.
    readings = [_columns(text) for text in rows.texts], [text.encode(errors="replace") for text in rows.texts]
    is_square = [len(set(map(len, texts))) == 1 for texts in readings]
    if any(is_square):
        texts = readings[is_square.index(True)]
    else:
        texts = max(readings, key=lambda reading: len(_starts_by_width(reading)) > 1)
    starts = []
    for start, end in pairwise([*_starts_by_width(texts), len(texts)]):
        letters = square(texts[start:end]) if len(texts[start]) >= _LEAST_COLUMNS and end - start >= 4 else None
        within = [0] if letters is None else _starts_by_content(letters, choices.stacked == "split")
        starts += [start + row for row in within]
    if len(starts) == 1 or choices.stacked == "split":
        return starts
    if not any(is_square):
        odd = _starts_by_width(texts)[1]
        widths = f"{len(texts[odd])} columns where those before have {len(texts[0])}"
        causes = f"it is {len(starts)} alignments stacked, which --stacked split reads, or one that is damaged"
        raise rows.error(odd, f"and the rows after it have {widths}: {causes}")
    topic = "read as one alignment, but it looks like unrelated ones stacked; --stacked split parts them"
    log.warn(topic, rows.source, f"from {rows.place(starts[1])}")
    return [0]


def _headed(rows: Rows, comment: str) -> Rows:
    """Apply an a3m's # line to its rows. It is either ColabFold's header or the family's name and description."""
    if is_a3m_header(comment) or any(name in ("ss_pred", "ss_dssp") for name in rows.names[:4]):
        rows = replace(rows, is_a3m=True)
    if not comment or is_a3m_header(comment):
        return rows
    accession = _FAMILY_ACCESSION.match(description := comment.lstrip("#").strip())
    return replace(rows, description=description, accession=accession[0] if accession else "")


def marked_alignments(records: FastaRecords, choices: Choices) -> list[Rows]:
    """Split records where the file marks a new alignment. Parts that begin with the same query stay one alignment."""
    rows, count = records.rows, len(records.rows.names)
    if headers := _cluster_headers(rows):
        spans = [range(start + 1, end) for start, end in pairwise([*headers, count])]
        if choices.stacked == "join":
            return [rows.only([row for span in spans for row in span])]
        return [replace(rows.only(span), name=rows.names[span.start - 1]) for span in spans]
    starts = [0] if choices.stacked == "join" else _marked_starts(records)
    members: dict[bytes, list[int]] = {}
    for start, end in pairwise([*starts, count]) if len(starts) > 1 else ():
        members.setdefault(_master(rows, start), []).extend(range(start, end))
    if len(members) < 2:
        return [_headed(rows, records.comments.get(0, ""))]
    alignments = []
    for number, chosen in enumerate(members.values(), 1):
        part = replace(rows.only(chosen), name=rows.name and f"{rows.name}_{number}")
        alignments.append(_headed(part, records.comments.get(chosen[0], "")))
    return alignments


def unmarked_alignments(rows: Rows, choices: Choices, log: ReadLog) -> list[Rows]:
    """Drop annotation rows and, with --stacked split, split the rest where their width or content changes."""
    rows = without_annotation(rows, choices, log)
    if len(starts := _unmarked_starts(rows, choices, log)) == 1:
        return [rows]
    return [
        replace(rows.only(range(start, end)), name=rows.name and f"{rows.name}_{number}", description="", accession="")
        for number, (start, end) in enumerate(pairwise([*starts, len(rows.names)]), 1)
    ]
