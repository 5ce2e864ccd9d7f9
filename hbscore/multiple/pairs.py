"""The encoded inputs of a multiple alignment, and the posterior probabilities of a pair's matches.

They come from the Forward and Backward algorithms over local alignments, as in ProbCons (Do et al. 2005), with the
search's scores in the place of its pair HMM.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hbscore.encoding.block import Block, block_of
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import SearchModel, load_model
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import Pair, pair_of, posterior, remembering
from hbscore.kernels.regions import tempered
from hbscore.model.mixture import Mixture
from hbscore.multiple.conservation import Conservation
from hbscore.profiles.profile import Profile
from hbscore.search.setup import decoding_of
from hbscore.settings.search import HitSettings, ScoringSettings

# Lesser probabilities are dropped, as in ProbCons, which leaves a few for each column.
_NEGLIGIBLE = 0.01
# The weights of a language encoder's scores and of the default's. Their sum is above one, as a mean has less noise.
_WEIGHTS = 0.92, 0.23


def models_of(settings: ScoringSettings, mixture: Mixture, raw: bool) -> list[SearchModel]:
    """Load the encoder that the settings choose, and the default one beside a language encoder.

    The two err in different places: the default is the better at the residues that close sequences share.
    """
    plain = replace(settings, language_model=False, language_model_folder=None, language_size=None)
    return [load_model(each, mixture, raw) for each in dict.fromkeys([settings, plain])]


class Encoding:
    """Profiles as one encoder gives them, with every dimension and at full precision."""

    def __init__(self, block: Block, model: SearchModel) -> None:
        self.model, self.block, self.encoded = model, block, encode(block, model.encoder)
        self._decoding, self._exact = decoding_of(model, HitSettings()), None
        if model.encoder.settings.exact:
            self._exact = ExactPairs(self.encoded, self.encoded, len(self.encoded.lengths), model.encoder)

    def pair(self, first: int, second: int) -> Pair:
        """Return the scores of two profiles, at the temperature of the truest posteriors."""
        scored = self._exact.pair(first, second) if self._exact else pair_of(self.encoded, first, self.encoded, second)
        return tempered(scored, self._decoding.scale, self._decoding.offset)


def _blended(language: Pair, default: Pair) -> Pair:
    """Return the weighted sum of two encoders' scores and gap terms for one pair."""

    def blend(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return _WEIGHTS[0] * first + _WEIGHTS[1] * second

    scores = remembering(lambda start, stop: blend(language.scores(start, stop), default.scores(start, stop)))
    return Pair(scores, blend(language.row_gaps, default.row_gaps), blend(language.column_gaps, default.column_gaps))


class EncodedInputs:
    """The inputs under each of the models."""

    def __init__(self, profiles: Sequence[Profile], models: Sequence[SearchModel]) -> None:
        self.block, self.lengths = block_of(profiles), np.array([len(profile) for profile in profiles])
        self.encodings = [Encoding(self.block, model) for model in models]
        self._conservation = Conservation(self.block, models[0].encoder.mixture.background)

    def pair(self, first: int, second: int) -> Pair:
        """Return the scores of two inputs, under their own c."""
        pairs = [encoding.pair(first, second) for encoding in self.encodings]
        return self._conservation.mixed_into(_blended(*pairs) if len(pairs) > 1 else pairs[0], first, second)

    def posterior(self, first: int, second: int) -> csr_array:
        """Return the probability that each column of the first input matches each column of the second."""
        height, width = self.lengths[[first, second]]
        places, values = [], []
        for strip in posterior(self.pair(first, second)):
            kept = np.flatnonzero(strip.probabilities >= _NEGLIGIBLE)
            places.append(strip.top * width + kept)
            values.append(strip.probabilities.ravel()[kept])
        cells = np.concatenate(places[::-1])
        starts = np.searchsorted(cells, np.arange(height + 1) * width).astype(np.int32)
        return csr_array((np.concatenate(values[::-1]), (cells % width).astype(np.int32), starts), (height, width))
