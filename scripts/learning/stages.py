"""Train the encoders' networks, on a corpus that lacks what is held out. Each stage's result is kept on disk."""

from learning import plan
from learning.corpus import Corpus
from learning.finishing import Trained
from learning.keeping import KEPT, kept
from learning.language import affordable, fit_whitening, with_states
from learning.training import train

import hbscore
from hbscore.encoding.block import block_of
from hbscore.encoding.embedding import fit_embedding
from hbscore.encoding.encoder import Encoder, scored_counts
from hbscore.settings.search import ScoringSettings


def first_encoder(seen: Corpus) -> Encoder:
    """Fit the embedding, and train the network that every encoder starts from."""
    settings, mixture = ScoringSettings(), hbscore.load_mixture()
    columns = scored_counts(block_of(seen.domains[::8] + seen.families + seen.loose[::2]).counts, settings)
    embedding = kept("embedding", lambda: fit_embedding(mixture, settings.drift, columns))
    start = Encoder(settings, mixture, embedding, {})
    return start._replace(weights=kept("first", lambda: train(seen, start, plan.FIRST, KEPT / "first.checkpoint")))


def default_encoder(seen: Corpus) -> Trained:
    """Train the encoder that needs no language model."""
    start = first_encoder(seen)
    weights = kept("default", lambda: train(seen, start, plan.DEFAULT, KEPT / "default.checkpoint"))
    return Trained(start._replace(weights=weights), None)


def language_encoder(seen: Corpus, size: str) -> Trained:
    """Train the encoder that also reads the states of the language model of this size."""
    start, corpus = first_encoder(seen), affordable(seen, size)
    whitening = kept(f"{size}.whitening", lambda: fit_whitening(corpus, size))
    checkpoint = KEPT / f"{size}.checkpoint"
    weights = kept(size, lambda: train(with_states(corpus, whitening), start, plan.LANGUAGE, checkpoint))
    return Trained(start._replace(weights=weights), whitening)
