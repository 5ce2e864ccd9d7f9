"""This module chooses an alignment's match columns, in the same way for every format."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hbscore.alphabet import GAP, UNKNOWN
from hbscore.errors import InputError
from hbscore.io.alignments.alignment import MAX_COLUMNS, Alignment, Choices, NoProteinError, Rows, accession_in
from hbscore.io.alignments.annotation import consensus_rows
from hbscore.io.alignments.layout import Layout, layout_of, ragged_error
from hbscore.io.alignments.letters import CODES, checked_bytes, readings_of_stops, refuse_nucleotides
from hbscore.io.log import ReadLog


def _match_columns(
    rows: Rows, present: np.ndarray, rule: str, is_marked: bool, consensus: str, log: ReadLog
) -> np.ndarray:
    """Return a mask of the match columns under the rule that --match-columns names.

    "auto" takes the first of these that applies: the RF line, a3m's letter case, a first row without gaps, a leading
    consensus row, and the columns that at least half of the rows fill.
    """
    if rule == "auto" and rows.reference:
        if len(rows.reference) != present.shape[1]:
            raise rows.error(0, f"has {present.shape[1]} columns, but the RF line has {len(rows.reference)}")
        return np.array([mark not in ".-~_" for mark in rows.reference])
    if rule == "first":
        return present[0]
    if rule == "all" or (rule == "auto" and (is_marked or present[0].all())):
        return np.ones(present.shape[1], bool)
    if rule == "auto" and len(consensus) == present.shape[1]:
        match, topic = np.array([mark not in ".-~" for mark in consensus]), "that the consensus row lacks"
    else:
        match, topic = 2 * present.sum(0) >= len(present), "that under half of the rows fill"
    if rule == "auto" and not match.all():
        detail = f"{(~match).sum():,} of {len(match):,}"
        log.note(f"columns {topic} became insertions; --match-columns chooses otherwise", rows.source, detail)
    return match


def _laid_out(rows: Rows, choices: Choices, is_among_proteins: bool, log: ReadLog) -> Layout:
    """Check the rows' letters, and line them up under the first reading of their stops that fits."""
    texts = checked_bytes(rows)
    if re.search("[:/]", rows.texts[0]):
        log.warn("chains parted by ':' or '/' were joined into one profile", rows.source, rows.place(0))
    if not choices.protein:
        refuse_nucleotides(rows, is_among_proteins, log)
    readings = readings_of_stops(rows, texts, log)
    for reading in readings:
        if layout := layout_of(rows, reading, choices, log):
            return layout
    raise ragged_error(rows, readings[0], choices)


def to_alignment(rows: Rows, choices: Choices, log: ReadLog, is_among_proteins: bool = False) -> Alignment:
    """Turn rows into an alignment of their match columns. The residues of other columns become insertions."""
    consensus = ""
    if left_out := consensus_rows(rows, choices, log):
        # A leading consensus is the alignment's master row. Some programs write its gaps, and weak columns, as dots.
        consensus = rows.texts[0] if left_out[0] == 0 and re.fullmatch(r"[A-Za-z-]+", rows.texts[0]) else ""
        rows = rows.without(left_out)
    letters, inserted, is_marked = _laid_out(rows, choices, is_among_proteins, log)
    residues = CODES[letters]
    present = residues != GAP
    rule = choices.match_columns
    match = _match_columns(rows, present, rule, is_marked, consensus, log)
    if match.sum() > MAX_COLUMNS:
        raise rows.error(0, f"has {match.sum():,} match columns; the limit is {MAX_COLUMNS:,}")
    if not (residues.min(0)[match] < UNKNOWN).any():
        if not (residues < UNKNOWN).any():
            raise rows.error(0, "has no known residue", NoProteinError)
        raise rows.error(0, f"begins an alignment with no known residue in a match column (--match-columns {rule})")
    if not match.all():
        inserted = np.logical_or.reduceat(inserted | (present & ~match), np.flatnonzero(match), axis=1)
        residues = residues[:, match]
    inserted[:, -1] = False
    kind = "a3m" if is_marked and rows.format == "FASTA" else rows.format
    description = " ".join((rows.description or rows.titles[0]).split())
    # ColabFold's headers go on with the numbers of further chains.
    description = "" if re.fullmatch(r"1\d\d( 1\d\d)*", description) else description
    accession = rows.accession or ("" if rows.name else accession_in(rows.names[0]))
    return Alignment(rows.name or rows.names[0], rows.names, residues, inserted, description, accession, kind)


def single_sequences(rows: Rows, log: ReadLog) -> Iterator[Rows]:
    """Yield each row, without its gaps, as an alignment of its own."""
    if not rows.texts:
        raise InputError("it holds no sequences", rows.source)
    for row, (name, text) in enumerate(zip(rows.names, rows.texts, strict=True)):
        if not name:
            with log.attempt(rows.source):
                raise rows.error(row, "has no name to give its profile")
            continue
        # The PDB's list of chains says which are nucleic acids.
        declared = {"mol:protein": True, "mol:na": False}.get(rows.titles[row].partition(" ")[0], rows.is_protein)
        # Only the last record can be empty because the file was cut.
        is_empty = not text.strip("-.~*#+") and (text or row < len(rows.texts) - 1)
        yield replace(
            rows.only([row]),
            name=name,
            format=f"{rows.format} sequence",
            texts=["X" if is_empty else re.sub(r"[-.~]", "", text).upper()],
            reference="",
            description="",
            accession=accession_in(name),
            is_a3m=None,
            is_protein=declared,
        )
