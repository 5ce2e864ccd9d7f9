"""This module reads PHYLIP alignments through Biopython."""

import io
import re

from hbscore.io.alignments.alignment import Rows, check_rows
from hbscore.io.documents import Document
from hbscore.io.text import numbered_lines


def phylip_rows(document: Document) -> Rows:
    """Read a PHYLIP alignment. A file does not name its dialect, so each is tried until one fits the header's sizes."""
    from Bio import AlignIO

    numbered = [(n, line) for n, line in numbered_lines(document.text, document.line) if line.strip()]
    while numbered[0][1].lstrip()[0] in "#;":
        del numbered[0]
    numbers, lines = zip(*numbered, strict=True)
    count, length = map(int, lines[0].split()[:2])
    check_rows(count, document.source.label, numbers[0])
    body = "\n".join([f"{count} {length}", *lines[1:]]) + "\n"
    # Biopython's sequential reader knows only ten-letter names.
    shortened = re.sub(r"^(\S{10})\S+[ \t]", r"\1", body, flags=re.MULTILINE)
    attempts = [("phylip-relaxed", body), ("phylip", body), ("phylip-sequential", body)]
    for dialect, attempt in [*attempts, ("phylip-sequential", shortened)] if count < len(lines) else ():
        try:
            records = list(AlignIO.read(io.StringIO(attempt), dialect))
        except (ValueError, IndexError):
            continue
        texts = [bytes(record.seq).decode() for record in records]
        if len(texts) == count and all(len(text) == length and re.fullmatch(r"[A-Za-z*?~-]+", text) for text in texts):
            rows = Rows(document.name, document.source.label, "PHYLIP")
            for record, text, number in zip(records, texts, numbers[1:], strict=False):
                rows.add(record.id, text, number)
            return rows
    cause = f"the PHYLIP header promises {count} rows of {length} residues or '-' gaps, which do not follow; truncated?"
    raise document.error(cause, numbers[0])
