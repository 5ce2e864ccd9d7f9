"""What the text of HMMER3 and hhm profiles has in common."""

from typing import NamedTuple

from hbscore.io.alignments.alignment import MAX_COLUMNS
from hbscore.io.documents import Document


class Lines(NamedTuple):
    texts: list[str]
    numbers: list[int]

    def every(self, step: int, start: int) -> "Lines":
        return Lines(self.texts[start::step], self.numbers[start::step])


def closed_lines(document: Document, comment: str = "") -> Lines:
    """The lines of a profile, less their indents, up to its closing '//'. Blank ones and comments are left out."""
    texts = list(map(str.lstrip, document.text.split("\n")))
    kept = [place for place, text in enumerate(texts) if text and text[0] != comment]
    if not texts[kept[-1]].startswith("//"):
        cause = "the profile has no closing '//': the file is truncated; copy it again"
        raise document.error(cause, document.line + kept[-1])
    return Lines([texts[place] for place in kept[:-1]], [document.line + place for place in kept[:-1]])


def check_length(columns: int, document: Document) -> None:
    if columns > MAX_COLUMNS:
        raise document.error(f"this profile has {columns:,} match columns; the limit is {MAX_COLUMNS:,}")
