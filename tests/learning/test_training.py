"""The code that makes the shipped weights, on the bundled families. Gradients are checked against differences."""

import numpy as np
import pytest
from learning.batches import Batch
from learning.corpus import Corpus, example_of, within, without
from learning.finishing import Trained
from learning.language import Whitening
from learning.objective import gradients_of
from learning.plan import Plan
from learning.training import train

import hbscore
from hbscore.encoding.block import block_of
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import load_model
from hbscore.settings.search import ScoringSettings

PLAN = Plan(40, columns=512, width=16, rate=0.03, families=1, clans=0, shallow=0, uneven=0)
NAMES = ("myoglobin", "fn3", "RRM_1", "Pkinase", "LuxC", "Patched")


@pytest.fixture(scope="module")
def corpus(families):
    """Two stretches of a family are not alike, so only learning can bring them together."""
    library = hbscore.build([families / f"{name}.a3m" for name in NAMES])
    whole = [example_of(p.name, p.counts, p.gaps, f"a.{k}.1.1", {}) for k, p in enumerate(library)]
    return Corpus([], [], [x.cut(slice(at, at + 30)) for x in whole for at in (0, 35)], [], [], {}, {})


@pytest.fixture(scope="module")
def untrained():
    return load_model(ScoringSettings(), hbscore.load_mixture(), raw=False).encoder._replace(weights={})


def loss(examples, encoded):
    return gradients_of(encoded, Batch(examples, [None] * len(NAMES)), np.random.default_rng(0))


def test_a_few_steps_lower_the_loss_and_a_checkpoint_is_gone_on_from(corpus, untrained, tmp_path, capsys):
    still = untrained._replace(settings=ScoringSettings(context=False, column_gaps=False))
    weights = train(corpus, untrained, PLAN, tmp_path / "checkpoint")
    before, after = (
        loss(corpus.families, encode(block_of(corpus.families), encoder)).loss
        for encoder in (still, untrained._replace(weights=weights))
    )
    assert after < 0.8 * before
    assert "step 40" in capsys.readouterr().out
    np.testing.assert_equal(train(corpus, untrained, PLAN, tmp_path / "checkpoint"), weights)
    assert not capsys.readouterr().out


def test_a_step_against_the_gradients_lowers_the_loss(corpus, untrained):
    still = untrained._replace(settings=ScoringSettings(context=False, column_gaps=False))
    encoded = encode(block_of(corpus.families), still)
    gradients = loss(corpus.families, encoded)
    down, up = (
        loss(corpus.families, encoded._replace(vectors=encoded.vectors + step * gradients.vectors)).loss
        for step in (-1, 1)
    )
    assert down < gradients.loss < up


def test_the_shipped_form_of_the_language_weights_encodes_as_the_trained_one(corpus, monkeypatch):
    rng, encoder = np.random.default_rng(0), load_model(ScoringSettings(), hbscore.load_mixture(), raw=False).encoder
    table, mean, axes = (rng.normal(size=shape).astype(np.float32) for shape in ((21, 12), 12, (12, 5)))
    monkeypatch.setattr("learning.language.kept_states", lambda residues, _size: table[residues])
    width = len(encoder.weights["column_bias"]) + len(encoder.weights["outputs_bias"])
    weights = {**encoder.weights, "language": rng.normal(0, 0.1, (5, width)).astype(np.float32)}
    trained = Trained(encoder._replace(weights=weights), Whitening("35M", mean, axes))
    shipped = encoder._replace(weights=trained.whitening.folded_into(weights), reader=lambda own: [table[own]])
    block, expected = block_of(corpus.families), trained.wide(trained.afresh(corpus.families)).vectors
    np.testing.assert_allclose(encode(block, shipped).vectors, expected, atol=1e-4)
    assert np.abs(encode(block, encoder).vectors - expected).max() > 0.05


def test_a_profile_with_one_hidden_label_is_neither_trained_nor_calibrated_on(corpus):
    both = corpus.families[0]._replace(name="both", superfamilies=frozenset({"a.0.1", "a.1.1"}))
    corpus, hidden = corpus._replace(families=[both, *corpus.families]), frozenset({"a.0.1"})
    assert [len(side(corpus, hidden).families) for side in (within, without)] == [2, 10]
