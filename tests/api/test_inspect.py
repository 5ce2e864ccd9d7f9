"""`inspect` and `embed`, against the search's table and against the recurrence cell by cell."""

import jax
import numpy as np
import pytest
from oracles import path_score, plain_recurrence

import hbscore

pytestmark = pytest.mark.filterwarnings("ignore:.*calibrated")


@pytest.fixture(scope="module")
def profiles(library):
    return hbscore.Library(library)


@pytest.mark.parametrize("names", [("lamprey_globin", "myoglobin"), ("fn3", "HTH")])
@pytest.mark.parametrize("settings", [{}, {"exact": True}, {"end_to_end": True}])
def test_a_pair_is_that_of_the_table(names, settings, profiles):
    a, b = (profiles[name] for name in names)
    seen, (hit,) = hbscore.inspect(a, b, **settings), hbscore.compare(a, b, **settings)
    assert seen.hit == hit
    assert seen.scores.shape == seen.posterior.shape == (len(a), len(b))
    assert seen.evidence == pytest.approx(hit.evidence, abs=0.01)
    assert (len(seen.confidence), seen.confidence.mean()) == pytest.approx((hit.matches, hit.confidence), abs=2e-3)
    assert max(seen.posterior.sum(0).max(), seen.posterior.sum(1).max()) < 1.001


def test_the_embedding_gives_the_scores_the_best_path_and_the_evidence(profiles):
    a, b = profiles["CAP_HTH"], profiles["HTH"]
    ours, theirs, seen = hbscore.embed(a), hbscore.embed(b), hbscore.inspect(a, b, realign=False)
    scores = (ours.vectors * ours.signs) @ theirs.vectors.T + ours.terms[:, :1] + theirs.terms[:, 0]
    np.testing.assert_allclose(seen.scores, scores, atol=1e-4)
    costs = -ours.terms[:, 1:], -theirs.terms[:, 1:]
    assert plain_recurrence(scores, *costs, np.logaddexp2) == pytest.approx(seen.hit.evidence, abs=0.01)
    assert path_score((seen.hit.columns - 1).tolist(), scores, *costs) == pytest.approx(seen.hit.score, abs=0.01)


def test_without_the_network_it_is_forward_score_and_its_gradient(profiles):
    seen = hbscore.inspect(profiles["CAP_HTH"], profiles["HTH"], context=False, column_gaps=False)
    value, gradient = jax.value_and_grad(hbscore.forward_score)(seen.scores)
    assert value == pytest.approx(seen.evidence, abs=0.01)
    np.testing.assert_allclose(gradient, seen.posterior, atol=2e-3)


def test_a_filter_leaves_the_matrices_and_no_hit(profiles):
    seen = hbscore.inspect(profiles["fn3"], profiles["HTH"], evalue=1e-9)
    assert (seen.hit, len(seen.confidence), seen.posterior.sum() > 0) == (None, 0, True)


def test_what_has_no_single_answer_is_refused(profiles):
    with pytest.raises(hbscore.InputError, match="name one of them"):
        hbscore.inspect(profiles, profiles["HTH"])
    with pytest.raises(hbscore.InputError, match="no vectors"):
        hbscore.embed(profiles["HTH"], exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [1.000001, 1.001])
def test_a_mixture_next_to_the_default_gives_its_evalues(factor, library):
    weights, alphas = hbscore.load_mixture()
    near = hbscore.Mixture(weights[::-1], factor * alphas[::-1])
    ours, theirs = ([hit.log10_evalue for hit in hbscore.compare(library, mixture=each)] for each in (near, None))
    np.testing.assert_allclose(ours, theirs, atol=np.log10(1.5))


def test_a_mixture_that_differs_is_used(profiles):
    ours, theirs = (
        hbscore.embed(profiles["HTH"], **each) for each in ({}, {"gap_open": 9, "mixture": "recode3.20comp"})
    )
    assert (
        np.abs((ours.vectors * ours.signs) @ ours.vectors.T - (theirs.vectors * ours.signs) @ theirs.vectors.T).max()
        > 0.5
    )
