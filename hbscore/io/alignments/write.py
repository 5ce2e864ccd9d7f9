"""Write the rows of one alignment as a3m, a2m, aligned FASTA or Stockholm."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import get_args

from hbscore.errors import InputError
from hbscore.io.suffixes import format_named
from hbscore.io.text import PathLike
from hbscore.runtime.notices import notice
from hbscore.settings.results import RowFormat

ROW_FORMATS: tuple[RowFormat, ...] = get_args(RowFormat)
# In a file that begins ">101", as ColabFold's do, such a header starts the alignment of another chain.
_CHAIN_HEADER = re.compile(r"1\d\d")
# In Stockholm these begin a comment, or end the alignment.
_MARKUP = re.compile(r"^(#|/(?=/))")


def row_format(output: PathLike | None, asked: str | None = None, usual: RowFormat = "a3m") -> RowFormat:
    """Return the format that was asked for, or else the one that the output's name stands for, or else `usual`."""
    if asked is not None and asked not in ROW_FORMATS:
        raise InputError(f"format must be one of {', '.join(ROW_FORMATS)}, not {asked!r}")
    wanted = asked or (output and format_named(output))
    return next((format for format in ROW_FORMATS if format == wanted), usual)


def distinct_headers(headers: Sequence[str]) -> list[str]:
    """Add _2, _3 and so on to names that repeat. Stockholm would join such rows, and other readers refuse them."""
    names = [header.partition(" ")[0] for header in headers]
    given, used, distinct = set(names), set[str](), list[str]()
    numbers = {name: count(2) for name in given}
    for name, header in zip(names, headers, strict=True):
        new_name, starts_a_chain = name, used and headers[0] == "101" and _CHAIN_HEADER.fullmatch(header)
        if not name or name in used or starts_a_chain:
            candidates = (f"{name or 'row'}_{number}" for number in numbers[name])
            new_name = next(each for each in candidates if each not in given and each not in used)
        used.add(new_name)
        distinct.append(new_name + header.removeprefix(name))
    if renamed := [new.partition(" ")[0] for new, old in zip(distinct, headers, strict=True) if new != old]:
        notice(f"row names got a number, to tell them apart: {len(renamed):,}, such as {renamed[0]!r}")
    return distinct


def _insertion_widths(rows: Iterable[str]) -> Counter[int]:
    """Return the length of the longest insertion at each place, which is the number of match columns before it."""
    widths = Counter[int]()
    for row in rows:
        widths |= Counter({place: len(run) for place, run in enumerate(re.split("[A-Z-]", row)) if run})
    return widths


def _padded(row: str, widths: Counter[int]) -> str:
    """Fill each insertion of an a3m row to its width with dots."""
    parts = re.split("([^a-z])", row)
    for place, width in widths.items():
        parts[2 * place] = parts[2 * place].ljust(width, ".")
    return "".join(parts)


def aligned_rows(rows: Sequence[str]) -> list[str]:
    """Spell a3m rows as aligned FASTA does: all of one length, and in upper case."""
    widths = _insertion_widths(row for row in rows if not row.isupper())
    return [(_padded(row, widths) if widths else row).upper().replace(".", "-") for row in rows]


def _stockholm_lines(headers: Sequence[str], rows: Sequence[str], annotation: Mapping[str, str]) -> Iterator[str]:
    widths = _insertion_widths(rows)
    names = [_MARKUP.sub(lambda found: f"%{ord(found[0]):02X}", header.partition(" ")[0]) for header in headers]
    marks = {"RF": "x" * len(re.sub("[a-z]", "", rows[0])), **annotation}
    margin = max(map(len, [*names, *(f"#=GC {tag}" for tag in marks)]))
    yield "# STOCKHOLM 1.0\n"
    for name, header in zip(names, headers, strict=True):
        if title := header.partition(" ")[2]:
            yield f"#=GS {name} DE {title}\n"
    yield "\n"
    for name, row in zip(names, rows, strict=True):
        yield f"{name:<{margin}} {_padded(row, widths)}\n"
    for tag, text in marks.items():
        columns = ["." * widths[place] + mark for place, mark in enumerate([*text, ""])]
        yield f"{f'#=GC {tag}':<{margin}} {''.join(columns)}\n"
    yield "//\n"


def alignment_lines(
    headers: Sequence[str], rows: Sequence[str], format: RowFormat, annotation: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Yield the text of one alignment, from a3m rows. A header is a name, and perhaps a space and a description.

    `annotation` maps Stockholm's #=GC tags, such as PP_cons, to a character for each match column. The other formats
    have no place for it. Stockholm marks the match columns in its RF line, and aligned FASTA does not mark them.
    """
    headers = distinct_headers(headers)
    if format == "stockholm":
        yield from _stockholm_lines(headers, rows, annotation or {})
        return
    if format == "a2m":
        widths = _insertion_widths(rows)
        rows = [_padded(row, widths) for row in rows]
    for header, row in zip(headers, aligned_rows(rows) if format == "fasta" else rows, strict=True):
        yield f">{header}\n{row}\n"
