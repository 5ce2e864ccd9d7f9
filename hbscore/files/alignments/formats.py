"""Split the text of each alignment format into named rows.

Easel's readers, through pyhmmer, refuse repeated names, HH-suite's annotation rows and ColabFold's
headers, all of which users' files have; so FASTA and the block formats are split here.
"""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from hbscore.errors import InputError
from hbscore.files.alignments.alignment import Rows
from hbscore.files.text import numbered_lines

_ANNOTATION = re.compile(r"(ss|sa|aa)_(pred|conf|dssp)$")
_CONSENSUS = re.compile(r"(.*_)?consensus$", re.IGNORECASE)
_A3M_HEADER = re.compile(r"\s*#(A3M#|\d+(,\d+)*\s+\d)")


def fasta_rows(text: str, name: str, source: str, *, keep_consensus: bool = False) -> Rows:
    """Records of FASTA, a2m or a3m, less comments and HH-suite's annotation rows."""
    records: list[tuple[str, int, list[str]]] = []
    for number, line in numbered_lines(text):
        line = line.strip()
        if line.startswith(">"):
            records.append((next(iter(line[1:].split(None, 1)), ""), number, []))
        elif line and line[0] not in "#;":
            if not records:
                raise InputError("text before the first '>' line", source, number)
            records[-1][2].extend(line.split())
    records = [record for record in records if not _ANNOTATION.match(record[0])]
    if not keep_consensus:
        records = [record for record in records if not _CONSENSUS.match(record[0])] or records
    rows = Rows(name, source, is_a3m=bool(_A3M_HEADER.match(text)))
    for row_name, number, pieces in records:
        rows.add(row_name, "".join(pieces), number)
    return rows


def _join_blocks(rows: Rows, blocks: Iterable[list[tuple[int, str, str]]]) -> Rows:
    """Within a block, the second row of a name is another sequence; in the next block it continues that one."""
    pieces: dict[tuple[str, int], tuple[int, list[str]]] = {}
    for block in filter(None, blocks):
        names = [name for _, name, _ in block]
        distinct = len(set(names))
        if 1 < distinct < len(names) and names == names[:distinct] * (len(names) // distinct):
            cause = "every name comes again with no blank line between: put one between blocks, or rename the rows"
            raise InputError(cause, rows.source, block[distinct][0])
        seen: Counter[str] = Counter()
        for number, name, text in block:
            seen[name] += 1
            pieces.setdefault((name, seen[name]), (number, []))[1].append(text)
    for (name, _), (number, texts) in pieces.items():
        rows.add(name, "".join(texts), number)
    return rows


def _name_and_residues(line: str, source: str, number: int) -> tuple[int, str, str]:
    words = line.split()
    if len(words) != 2:
        raise InputError(f"expected a name and its residues, found {len(words)} words", source, number)
    return number, words[0], words[1]


def stockholm_rows(text: str, name: str, source: str) -> Iterator[Rows]:
    """Each family of a Stockholm file. One with no ID takes `name`, numbered if the file holds several."""
    several = len(re.findall(r"^[ \t]*//", text, re.MULTILINE)) > 1
    blocks: list[list[tuple[int, str, str]]] = [[]]
    family, identifier, reference, last = 1, "", "", 0
    for number, line in numbered_lines(text):
        line = line.strip()
        if line.startswith("//"):
            rows = Rows(identifier or (f"{name}_{family}" if several else name), source, reference=reference)
            yield _join_blocks(rows, blocks)
            blocks, family, identifier, reference, last = [[]], family + 1, "", "", 0
        elif not line:
            blocks.append([])
        elif not line.startswith("#"):
            blocks[-1].append(_name_and_residues(line, source, number))
            last = number
        elif line.upper().startswith("# STOCKHOLM"):
            if any(blocks):
                raise InputError("a new alignment begins before '//' has closed the last", source, number)
            last = number
        elif len(words := line.split(None, 2)) == 3:
            if words[:2] == ["#=GF", "ID"]:
                identifier = words[2]
            elif words[:2] == ["#=GC", "RF"]:
                reference += words[2]
    if last:
        raise InputError("the alignment has no closing '//': the file is truncated; copy it again", source, last)


def clustal_rows(text: str, name: str, source: str) -> Rows:
    blocks: list[list[tuple[int, str, str]]] = [[]]
    lines = numbered_lines(text)
    next(line for _, line in lines if line.strip() and not line.lstrip().startswith("#"))
    for number, line in lines:
        if not line.strip(" \t*:.+"):
            blocks.append([])
        else:
            blocks[-1].append(_name_and_residues(re.sub(r"(?<=\S)\s+\d+\s*$", "", line), source, number))
    return _join_blocks(Rows(name, source), blocks)


def phylip_rows(text: str, name: str, source: str) -> Rows:
    """PHYLIP has four dialects and does not say which it is; the header's sizes tell them apart."""
    from Bio import AlignIO

    numbers, lines = zip(*((n, line) for n, line in numbered_lines(text) if line.strip()), strict=True)
    count, length = map(int, lines[0].split()[:2])
    body = "\n".join([f"{count} {length}", *lines[1:]]) + "\n"
    # Biopython's sequential reader knows only ten-letter names.
    shortened = re.sub(r"^(\S{10})\S+[ \t]", r"\1", body, flags=re.MULTILINE)
    attempts = [("phylip-relaxed", body), ("phylip", body), ("phylip-sequential", body)]
    for dialect, attempt in [*attempts, ("phylip-sequential", shortened)]:
        try:
            records = list(AlignIO.read(io.StringIO(attempt), dialect))
        except (ValueError, IndexError):
            continue
        if len(records) == count and all(re.fullmatch(rf"[A-Za-z*?~-]{{{length}}}", str(r.seq)) for r in records):
            rows = Rows(name, source)
            for record, number in zip(records, numbers[1:], strict=False):
                rows.add(record.id, str(record.seq), number)
            return rows
    cause = f"the PHYLIP header promises {count} rows of {length} residues or '-' gaps, which do not follow; truncated?"
    raise InputError(cause, source, numbers[0])
