"""Which inputs are related to none of the others, by the search's own P-values.

An input that hits another is related. The rest are searched against the profile of those, which finds far more, as a
second round of PSI-BLAST does. Some may still be in doubt because the whole set is a remote family, in which a member
is easily missed. Fisher's (1925) method then combines the P-values of the pairs, and judges the set as one.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from hbscore.alphabet import GAP, UNKNOWN
from hbscore.encoding.block import Encoded, block_of
from hbscore.encoding.projection import projected
from hbscore.errors import HbscoreWarning
from hbscore.indexing.model import SearchModel
from hbscore.io.alignments.alignment import Alignment
from hbscore.jobs.devices import map_on_this_device
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.quantisation import quantised
from hbscore.multiple.layout import shared_columns
from hbscore.multiple.pairs import EncodedInputs, Encoding
from hbscore.profiles.counting import to_profile
from hbscore.profiles.profile import Profile
from hbscore.runtime.parallel import thread_count
from hbscore.significance.calibration import log_p_values, pair_nulls
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import held

# The E-value of an input's best pair, its P against the profile, and the P of a whole set.
_PAIR_EVALUE, _PROFILE_P, _SET_P = 0.003, 0.01, 0.05
# A set is remote if no pair has an E-value below this.
_CLOSE_EVALUE = 1e-5


class _Searchable(NamedTuple):
    projected: Encoded
    nulls: np.ndarray
    model: SearchModel


def _in_threads(rows_of: Callable[[np.ndarray], np.ndarray], costs: np.ndarray, threads: int) -> np.ndarray:
    """Share some inputs out among threads, in runs of about equal cost, and join the rows that they give."""
    middles = np.cumsum(costs) - costs / 2
    shares = middles * thread_count(threads) // (costs.sum() + 1)
    runs = np.split(np.arange(len(costs)), np.flatnonzero(np.diff(shares)) + 1)
    return np.concatenate(list(map_on_this_device(rows_of, runs, threads)))


def _searchable(encoding: Encoding, threads: int) -> _Searchable:
    indexer, block = encoding.model.indexer, encoding.block
    narrow, depths = projected(encoding.encoded, indexer.projection), block.depths
    biases = composition_biases(block.counts, block.offsets)

    def nulls(run: np.ndarray) -> np.ndarray:
        return indexer.nulls(encoding.encoded.some(run), quantised(narrow.some(run)), depths[run], biases[run])

    return _Searchable(narrow, _in_threads(nulls, narrow.lengths, threads), encoding.model)


def _log_p(queries: list[_Searchable], targets: list[_Searchable], wanted: np.ndarray, threads: int) -> np.ndarray:
    """Return ln P of the wanted pairs, and 0 for the others. It is the best encoder's, with Bonferroni's correction."""

    def rows(run: np.ndarray) -> np.ndarray:
        least = np.zeros(wanted[run].shape)
        for ours, theirs in zip(queries, targets, strict=True):
            calibration, summed = ours.model.calibration, ours.model.encoder.settings.sum_paths
            bits = held(forward_scores(ours.projected.some(run), theirs.projected, wanted[run], summed))
            log_p = log_p_values(bits, pair_nulls(ours.nulls[run], theirs.nulls, calibration), calibration)
            least = np.minimum(least, np.where(wanted[run], log_p + math.log(len(queries)), 0))
        return least

    return _in_threads(rows, queries[0].projected.lengths * (wanted @ targets[0].projected.lengths), threads)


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


def _seems_a_remote_family(log_p: np.ndarray, is_doubtful: np.ndarray) -> bool:
    """Tell whether the pairs are significant together. A close pair does not speak for the inputs that are in doubt."""
    count, counted = len(log_p), np.ones(log_p.shape, bool)
    if log_p.min() < math.log(_CLOSE_EVALUE / (count - 1)):
        if 2 * is_doubtful.sum() < count:
            return False
        counted = is_doubtful[:, None] | is_doubtful
    combined = log_p[np.triu(counted, 1)]
    return bool(gammaincc(len(combined), -combined.sum()) < _SET_P)


def unrelated_inputs(inputs: EncodedInputs, names: list[str], places: list[np.ndarray], threads: int) -> set[int]:
    """Return the inputs that are to be left out of the others' columns, and name them in a warning."""
    count, own = len(names), [_searchable(each, threads) for each in inputs.encodings]
    log_p = _log_p(own, own, ~np.tri(count, dtype=bool), threads)
    is_doubtful = (log_p + log_p.T).min(1) > math.log(_PAIR_EVALUE / (count - 1))
    if is_doubtful.any() and not is_doubtful.all():
        block = block_of([_joint_profile(inputs, places, np.flatnonzero(~is_doubtful))])
        joint = [_searchable(Encoding(block, each.model), threads) for each in own]
        is_doubtful &= _log_p(own, joint, is_doubtful[:, None], threads)[:, 0] > math.log(_PROFILE_P)
    if not is_doubtful.any():
        return set()
    doubtful = np.flatnonzero(is_doubtful).tolist()
    listed = ", ".join(repr(names[member]) for member in doubtful)
    if _seems_a_remote_family(log_p, is_doubtful):
        message = f"no single relation is significant for {listed}; they are aligned, as together they seem related"
        warnings.warn(message, HbscoreWarning, stacklevel=2)
        return set()
    message = f"unrelated to all other inputs, as far as can be told, and so kept out of their columns: {listed}"
    warnings.warn(message, HbscoreWarning, stacklevel=2)
    return set(doubtful)
