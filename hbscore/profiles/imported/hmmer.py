"""Profiles from HMMER3 files, whose probabilities are posterior means."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import HbscoreWarning, InputError
from hbscore.profiles.imported import hmmer_priors as priors
from hbscore.profiles.imported.states import Paths, check_length, imported_profile
from hbscore.profiles.profile import Profile

# Under the default prior, insert states emit these shares of A, C and D whatever the alignment holds.
_DEFAULT_INSERTS = np.array([0.0681, 0.0120, 0.0623])


def _recovered(hmm: Any, source: str) -> tuple[np.ndarray, Paths]:
    """Frequencies and paths. A file does not name its prior, but the insert states give it away."""
    emissions, inserts = np.array(hmm.match_emissions, float)[1:], np.array(hmm.insert_emissions, float)
    transitions, total = np.array(hmm.transition_probabilities, float), max(hmm.nseq_effective or 1, 1e-3)
    if np.allclose(np.median(inserts[:, :3], axis=0), _DEFAULT_INSERTS, rtol=0.02):
        paths = priors.counted_paths(transitions, priors.DEFAULT, total)
        frequencies = priors.frequencies_under_blocks9(emissions, paths.matched)
    elif not (emissions.all() and transitions[:-1].all()):
        frequencies, paths = emissions, priors.counted_paths(transitions, priors.NONE, total)
    elif np.ptp(inserts, axis=1).min() < 1e-4:
        paths = priors.counted_paths(transitions, priors.LAPLACE, total)
        frequencies = priors.above_background(emissions, np.ones(20))
    elif hmm.nseq == 1 and hmm.consensus:
        # Each column is a row of a substitution matrix, and the consensus is the sequence.
        frequencies = np.array(
            [[letter == residue for residue in AMINO_ACIDS] for letter in hmm.consensus.upper()], float
        )
        paths = Paths(np.ones(hmm.M), *np.zeros((3, hmm.M)))
    else:
        cause = "its prior is none of hmmbuild's, so its counts are approximate; give the alignment if you have it"
        warnings.warn(f"{source}: {cause}", HbscoreWarning, stacklevel=2)
        paths = priors.counted_paths(transitions, priors.NONE, total)
        frequencies = priors.above_background(emissions, np.maximum(inserts.mean(0), 1e-6))
    # HMMER spreads an X over all residues, and gives a masked column the background.
    frequencies[np.ptp(frequencies, axis=1) < 0.01] = 0
    frequencies[[column for column, mark in enumerate(hmm.model_mask or "") if mark == "m"]] = 0
    return frequencies, Paths(*np.array(paths) / max(paths.matched.max(), 1e-9))


def hmmer_profiles(text: str, source: str) -> Iterator[Profile]:
    """The counts that each model was built from."""
    from pyhmmer.plan7 import HMMFile

    line = 1
    for record in re.split(r"(?<=\n//)[ \t]*\n", text.rstrip()):
        if not record.endswith("//"):
            raise InputError("this profile has no closing '//': the file is truncated; copy it again", source, line)
        try:
            with HMMFile(io.BytesIO(record.lstrip().encode() + b"\n")) as file:
                hmm: Any = file.read()
        except (ValueError, EOFError, RuntimeError) as error:
            raise InputError(f"this HMMER3 profile is damaged: {error}", source, line) from None
        if hmm is None or not hmm.alphabet.is_amino():
            raise InputError("this profile is of DNA or RNA; hbscore reads proteins", source, line)
        check_length(hmm.name, hmm.M, source, line)
        profile = imported_profile(hmm.name, hmm.nseq or 0, *_recovered(hmm, source))
        yield replace(profile, description=hmm.description or "", accession=hmm.accession or "")
        line += record.count("\n") + 1
