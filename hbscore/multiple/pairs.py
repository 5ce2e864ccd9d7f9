"""The encoded inputs of a multiple alignment, and the posterior probabilities of a pair's matches.

They come from the Forward and Backward algorithms over local alignments, as in ProbCons (Do et al. 2005), with the
search's scores in the place of its pair HMM.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hbscore.encoding.block import Block, offsets_of
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import SearchModel
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import Pair, pair_of, posterior
from hbscore.kernels.regions import tempered
from hbscore.multiple.conservation import Conservation
from hbscore.profiles.profile import Profile
from hbscore.search.setup import decoding_of
from hbscore.settings.search import HitSettings

# Lesser probabilities are dropped, as in ProbCons, which leaves a few for each column.
_NEGLIGIBLE = 0.01


class EncodedInputs:
    """Profiles as the encoder gives them, with every dimension and at full precision."""

    def __init__(self, profiles: Sequence[Profile], model: SearchModel) -> None:
        self.model, self.lengths = model, np.array([len(profile) for profile in profiles])
        counts = np.concatenate([profile.counts for profile in profiles])
        self.block = Block(counts, np.concatenate([profile.gaps for profile in profiles]), offsets_of(self.lengths))
        self.encoded = encode(self.block, model.encoder)
        self._conservation = Conservation(self.block, model.encoder.mixture.background)
        self._decoding, self._exact = decoding_of(model, HitSettings()), None
        if model.encoder.settings.exact:
            self._exact = ExactPairs(self.encoded, self.encoded, len(profiles), model.encoder)

    def pair(self, first: int, second: int) -> Pair:
        """Return the scores of two inputs, under their own c and at the temperature of the truest posteriors."""
        scored = self._exact.pair(first, second) if self._exact else pair_of(self.encoded, first, self.encoded, second)
        scored = tempered(scored, self._decoding.scale, self._decoding.offset)
        return self._conservation.mixed_into(scored, first, second)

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
