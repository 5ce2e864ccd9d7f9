"""Profiles from HMMER3 files, whose probabilities are posterior means."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.files.documents import Document
from hbscore.files.log import Log
from hbscore.profiles.imported import hmmer_priors as priors
from hbscore.profiles.imported.states import Paths, check_length, imported_profile
from hbscore.profiles.profile import Profile

# Under the default prior, insert states emit these shares of A, C and D whatever the alignment holds.
_DEFAULT_INSERTS = np.array([0.0681, 0.0120, 0.0623])


def _recovered(hmm: Any, source: str, log: Log) -> tuple[np.ndarray, Paths]:
    """Frequencies and paths. A file does not name its prior, but the insert states give it away."""
    emissions, inserts = np.array(hmm.match_emissions, float)[1:], np.array(hmm.insert_emissions, float)
    transitions, total = np.array(hmm.transition_probabilities, float), max(hmm.nseq_effective or 1, 1e-3)
    if np.allclose(np.median(inserts[:, :3], axis=0), _DEFAULT_INSERTS, rtol=0.02):
        paths = priors.counted_paths(transitions, priors.DEFAULT, total)
        frequencies = priors.frequencies_under_blocks9(emissions, paths.matched)
    elif not (emissions.all() and transitions[1:-1].all()):
        frequencies, paths = emissions, priors.counted_paths(transitions, priors.NONE, total)
    elif np.ptp(inserts, axis=1).min() < 1e-4:
        paths = priors.counted_paths(transitions, priors.LAPLACE, total)
        frequencies = priors.frequencies_under_laplace(emissions, paths.matched)
    elif hmm.nseq == 1 and hmm.consensus:
        # Each column is a row of a substitution matrix, and the consensus is the sequence.
        frequencies = np.array(
            [[letter == residue for residue in AMINO_ACIDS] for letter in hmm.consensus.upper()], float
        )
        paths = Paths(np.ones(hmm.M), *np.zeros((3, hmm.M)))
    else:
        log.warn(
            "the prior is none of hmmbuild's, so the counts are approximate; alignments are better", source, hmm.name
        )
        paths = priors.counted_paths(transitions, priors.NONE, total)
        frequencies = priors.above_background(emissions, np.maximum(inserts.mean(0), 1e-6))
    # HMMER spreads an X over all residues, and gives a masked column the background.
    frequencies[np.ptp(frequencies, axis=1) < 0.01] = 0
    frequencies[[column for column, mark in enumerate(hmm.model_mask or "") if mark == "m"]] = 0
    return frequencies, Paths(*np.array(paths) / max(paths.matched.max(), 1e-9))


def _parsed(document: Document) -> Any:
    from pyhmmer.plan7 import HMMFile

    if not re.search(r"\n[ \t]*//", document.text[-200:]):
        raise document.error("this profile has no closing '//': the file is truncated; copy it again")
    # HMMER allocates the model by its LENG line, before it reads a column.
    if length := re.search(r"^\s*LENG\s+(\d{1,18})", document.text, re.MULTILINE):
        check_length(int(length[1]), document)
    start = re.search(r"^[ \t]*HMMER3", document.text, re.MULTILINE | re.IGNORECASE)
    try:
        with HMMFile(io.BytesIO(document.text[start.start() if start else 0 :].strip().encode() + b"\n")) as file:
            hmm: Any = file.read()
    except (ValueError, EOFError, RuntimeError) as error:
        raise document.error(f"this HMMER3 profile is damaged: {error}") from None
    if hmm is None or not hmm.alphabet.is_amino():
        raise document.error("this profile is of DNA or RNA; hbscore reads proteins")
    emissions, leaving = np.array(hmm.match_emissions)[1:], np.array(hmm.transition_probabilities)
    others = np.append(leaving, hmm.insert_emissions)
    if not (np.abs(emissions.sum(1) - 1).max() < 0.02 and others.max() < 1.02 and 0 <= (hmm.nseq_effective or 0) < 1e9):
        raise document.error("this HMMER3 profile is damaged: its probabilities do not sum to 1")
    return hmm


def hmmer_profile(document: Document, log: Log) -> Profile:
    """The counts that the model was built from."""
    hmm = _parsed(document)
    profile = imported_profile(hmm.name, hmm.nseq or 0, *_recovered(hmm, document.source.label, log))
    return replace(profile, description=hmm.description or "", accession=hmm.accession or "")
