"""This module finds the rows of an alignment that are not sequences: HH-suite's annotation, and consensus rows."""

import re

import numpy as np

from hbscore.alphabet import UNKNOWN
from hbscore.io.alignments.alignment import Choices, Rows
from hbscore.io.alignments.layout import layout_of, residue_counts
from hbscore.io.alignments.letters import CODES, LOWER
from hbscore.io.log import ReadLog

_PREFIXES = ("ss_", "sa_", "aa_")
_STRUCTURE = re.compile(r"(ss|sa|aa)_(pred|conf|dssp)")
_CONSENSUS = re.compile(r"(?<![a-z])consensus(?![a-z])", re.IGNORECASE)
_PLAIN_CONSENSUS = re.compile(r"(lcl\|)?consensus(/\d+(%|-\d+))?", re.IGNORECASE)
_COMPARED_ROWS = 500
# The share of a row's residues that may be rare in their columns, if it is to pass for their consensus.
_ODD_SHARE, _ODD_SHARE_IF_PLAINLY_NAMED = 0.1, 0.3
_KEEP = "--annotation-rows keep reads them as sequences"


def is_annotation(name: str) -> bool:
    return name.startswith(_PREFIXES)


def without_annotation(rows: Rows, choices: Choices, log: ReadLog) -> Rows:
    """Drop the annotation rows. As in HH-suite, those are the rows whose names begin with ss_, sa_ or aa_."""
    named = [row for row, name in enumerate(rows.names) if name.startswith(_PREFIXES)]
    usual = [row for row in named if _STRUCTURE.fullmatch(rows.names[row])]
    dropped = usual if choices.sequences or len(named) == len(rows.names) else named
    if choices.annotation_rows == "keep":
        dropped = usual
    if not dropped:
        return rows
    if usual:
        log.note("rows of predicted or known structure were left out", rows.source)
    if unusual := sorted(set(dropped) - set(usual)):
        topic = f"rows named ss_, sa_ or aa_ were left out, as in HH-suite; {_KEEP}"
        log.warn(topic, rows.source, f"{len(unusual):,} from {rows.place(unusual[0])}")
    return rows.without(dropped)


def _odd_share(text: str, others: Rows, choices: Choices) -> float:
    """Return the share of a row's residues that are rare in their columns, or 0 if the row does not line up."""
    texts = [each.encode(errors="replace") for each in others.texts]
    layout = layout_of(others, texts, choices, ReadLog())
    encoded = text.encode(errors="replace")
    readings = (encoded, encoded.translate(None, LOWER + b"."))
    fitting = [each for each in readings if layout and len(each) == layout.letters.shape[1]]
    if layout is None or not fitting:
        return 0
    counts, residues = residue_counts(layout.letters), CODES[np.frombuffer(fitting[0], np.uint8)]
    judged = (residues < UNKNOWN) & (counts.sum(1) >= min(2, len(texts)))
    own = counts[judged, residues[judged]]
    return float((2 * own < counts[judged].max(1, initial=0)).sum() / max(len(own), 1))


def consensus_rows(rows: Rows, choices: Choices, log: ReadLog) -> list[int]:
    """Return the positions of the consensus rows.

    A row counts as one if it is named like a consensus and agrees with the other rows. If its name only contains the
    word, it must also be the only such row, and stand first or last.
    """
    if choices.annotation_rows == "keep" or "consensus" not in " ".join(rows.names).lower():
        return []
    named = [row for row, name in enumerate(rows.names) if _CONSENSUS.search(name)]
    plain = [row for row in named if _PLAIN_CONSENSUS.fullmatch(rows.names[row])]
    loose = sorted(set(named) - set(plain))
    if not named or len(plain) == len(rows.names) or len(rows.names) == 1:
        return []
    if choices.annotation_rows == "drop" and len(named) < len(rows.names):
        log.note("consensus rows were left out", rows.source, f"{len(named):,}")
        return named
    inner = [row for row in range(len(rows.names)) if row not in plain] if len(plain) < 10 else []
    suspects = [*plain, *loose] if len(loose) == 1 and inner and loose[0] in (inner[0], inner[-1]) else plain
    rest = sorted(set(range(len(rows.names))) - set(suspects))
    others = rows.only(rest[:: len(rest) // _COMPARED_ROWS + 1])
    # HH-suite names the consensus after the alignment's own # line.
    hhsuite_name = f"{rows.description.partition(' ')[0]}_consensus"
    found = []
    for row in sorted(suspects if rest and inner else []):
        allowed = _ODD_SHARE_IF_PLAINLY_NAMED if row in plain else _ODD_SHARE
        if _odd_share(rows.texts[row], others, choices) <= allowed or rows.names[row] == hhsuite_name:
            found.append(row)
    if found:
        log.warn(f"consensus rows were left out; {_KEEP}", rows.source, rows.place(found[0]))
    if kept := sorted(set(named) - set(found)):
        topic = "rows named like a consensus were read as sequences; --annotation-rows drop leaves them out"
        log.warn(topic, rows.source, f"{len(kept):,} from {rows.place(kept[0])}")
    return found
