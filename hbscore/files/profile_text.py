"""What the text of HMMER3 and hhm profiles has in common."""

from hbscore.files.alignments.alignment import MAX_COLUMNS
from hbscore.files.documents import Document
from hbscore.files.text import numbered_lines

Words = tuple[int, list[str]]


def closed_lines(document: Document) -> list[Words]:
    """The words of each line of a profile, up to its closing '//'."""
    lines = [
        (number, words) for number, line in numbered_lines(document.text, document.line) if (words := line.split())
    ]
    if not lines[-1][1][0].startswith("//"):
        raise document.error("the profile has no closing '//': the file is truncated; copy it again", lines[-1][0])
    return lines[:-1]


def check_length(columns: int, document: Document) -> None:
    if columns > MAX_COLUMNS:
        raise document.error(f"this profile has {columns:,} match columns; the limit is {MAX_COLUMNS:,}")
