"""Profiles from HMMER3 files, whose probabilities are posterior means."""

from dataclasses import replace

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.files.documents import Document
from hbscore.files.hmmer import Model, read_model
from hbscore.files.log import Log
from hbscore.profiles.imported import hmmer_priors as priors
from hbscore.profiles.imported.states import Paths, imported_profile
from hbscore.profiles.profile import Profile

# Under the default prior, insert states emit these shares of A, C and D whatever the alignment holds.
_DEFAULT_INSERTS = np.array([0.0681, 0.0120, 0.0623])


def _recovered(model: Model, source: str, log: Log) -> tuple[np.ndarray, Paths]:
    """Frequencies and paths. A file does not name its prior, but the insert states give it away."""
    emissions, inserts, transitions, total = model.emissions, model.inserts, model.transitions, model.effective_rows
    if np.allclose(np.median(inserts[:, :3], axis=0), _DEFAULT_INSERTS, rtol=0.02):
        paths = priors.counted_paths(transitions, priors.DEFAULT, total)
        frequencies = priors.frequencies_under_blocks9(emissions, paths.matched)
    elif not (emissions.all() and transitions[1:-1].all()):
        frequencies, paths = emissions, priors.counted_paths(transitions, priors.NONE, total)
    elif np.ptp(inserts, axis=1).min() < 1e-4:
        paths = priors.counted_paths(transitions, priors.LAPLACE, total)
        frequencies = priors.frequencies_under_laplace(emissions, paths.matched)
    elif model.rows == 1 and model.consensus:
        # Each column is a row of a substitution matrix, and the consensus is the sequence.
        frequencies = np.array(
            [[letter == residue for residue in AMINO_ACIDS] for letter in model.consensus.upper()], float
        )
        paths = Paths(np.ones(len(emissions)), *np.zeros((3, len(emissions))))
    else:
        log.warn(
            "the prior is none of hmmbuild's, so the counts are approximate; alignments are better", source, model.name
        )
        paths = priors.counted_paths(transitions, priors.NONE, total)
        frequencies = priors.above_background(emissions, np.maximum(inserts.mean(0), 1e-6))
    # HMMER spreads an X over all residues, and gives a masked column the background.
    frequencies[np.ptp(frequencies, axis=1) < 0.01] = 0
    frequencies[model.masked] = 0
    return frequencies, Paths(*np.array(paths) / max(paths.matched.max(), 1e-9))


def hmmer_profile(document: Document, log: Log) -> Profile:
    """The counts that the model was built from."""
    model = read_model(document)
    profile = imported_profile(model.name, model.rows, *_recovered(model, document.source.label, log))
    return replace(profile, description=model.description, accession=model.accession)
