"""Which inputs are related to none of the others, by the search's own P-values.

An input that hits another is related. The rest are searched against the profile of those, which finds far more, as a
second round of PSI-BLAST does. Where most inputs are still in doubt, the set may be a remote family with no one
significant pair, and Fisher's (1925) method combines the P-values of all its pairs.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from hbscore.alphabet import GAP, UNKNOWN
from hbscore.encoding.projection import projected
from hbscore.errors import HbscoreWarning
from hbscore.indexing.model import SearchModel
from hbscore.io.alignments.alignment import Alignment
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.quantisation import Quantised, quantised
from hbscore.multiple.layout import shared_columns
from hbscore.multiple.pairs import EncodedInputs
from hbscore.profiles.counting import to_profile
from hbscore.profiles.profile import Profile
from hbscore.significance.calibration import log_p_values, pair_nulls
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import held

# The E-value of an input's best pair, its P against the profile, and the P of a whole set.
_PAIR_EVALUE, _PROFILE_P, _SET_P = 0.003, 0.01, 0.05


class _Searchable(NamedTuple):
    quantised: Quantised
    nulls: np.ndarray


def _searchable(inputs: EncodedInputs) -> _Searchable:
    indexer, block = inputs.model.indexer, inputs.block
    own = quantised(projected(inputs.encoded, indexer.projection))
    biases = composition_biases(block.counts, block.offsets)
    return _Searchable(own, indexer.nulls(inputs.encoded, own, block.depths, biases))


def _log_p(queries: _Searchable, targets: _Searchable, wanted: np.ndarray, model: SearchModel) -> np.ndarray:
    """Return ln P of the wanted pairs, and 0 for the others."""
    bits = held(forward_scores(queries.quantised, targets.quantised, wanted, model.encoder.settings.sum_paths))
    nulls = pair_nulls(queries.nulls, targets.nulls, model.calibration)
    return np.where(wanted, log_p_values(bits, nulls, model.calibration), 0)


def _joint_profile(inputs: EncodedInputs, places: list[np.ndarray], members: np.ndarray) -> Profile:
    """Return the profile of these inputs' consensus sequences, as they are aligned."""
    counts, spans = inputs.block.counts, inputs.block.spans
    consensus = np.where(counts.any(1), counts.argmax(1), UNKNOWN)
    is_match = shared_columns([places[member] for member in members], len(members))
    residues = np.full((len(members), len(is_match)), GAP, np.uint8)
    for row, member in zip(residues, members, strict=True):
        row[places[member]] = consensus[spans[member]]
    residues = residues[:, is_match]
    return to_profile(Alignment("", [], residues, np.zeros(residues.shape, bool)))


def unrelated_inputs(inputs: EncodedInputs, names: list[str], places: list[np.ndarray]) -> set[int]:
    """Return the inputs that are to be left out of the others' columns, and name them in a warning."""
    model, count, own = inputs.model, len(names), _searchable(inputs)
    log_p = _log_p(own, own, ~np.tri(count, dtype=bool), model)
    is_doubtful = (log_p + log_p.T).min(1) > math.log(_PAIR_EVALUE / (count - 1))
    if is_doubtful.any() and not is_doubtful.all():
        joint = _searchable(EncodedInputs([_joint_profile(inputs, places, np.flatnonzero(~is_doubtful))], model))
        is_doubtful &= _log_p(own, joint, is_doubtful[:, None], model)[:, 0] > math.log(_PROFILE_P)
    if not is_doubtful.any():
        return set()
    doubtful = np.flatnonzero(is_doubtful).tolist()
    listed = ", ".join(repr(names[member]) for member in doubtful)
    theirs = log_p[np.triu(is_doubtful[:, None] | is_doubtful, 1)]
    if 2 * len(doubtful) >= count and gammaincc(len(theirs), -theirs.sum()) < _SET_P:
        message = f"no single relation is significant for {listed}; they are aligned, as together they seem related"
        warnings.warn(message, HbscoreWarning, stacklevel=2)
        return set()
    message = f"unrelated to all other inputs, as far as can be told, and so kept out of their columns: {listed}"
    warnings.warn(message, HbscoreWarning, stacklevel=2)
    return set(doubtful)
