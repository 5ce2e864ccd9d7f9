"""Checked by recovering a known mixture from its samples, against the exact formula, and against esl-mixdchlet."""

import gzip
import re
import subprocess
from pathlib import Path

import jax
import numpy as np
import optax
import pytest
from oracles import read_table, sampled_columns

import hbscore
from hbscore.fitting import batches
from hbscore.fitting.columns import hold_out, read_columns
from hbscore.fitting.likelihood import constrained, mean_log_likelihood, unconstrained
from hbscore.settings.profiles import ProfileSettings

RNG = np.random.default_rng(0)
TRUTH = hbscore.Mixture(np.array([0.5, 0.3, 0.2]), RNG.dirichlet(np.full(20, 2), 3) * [[4], [10], [25]])
COUNTS = sampled_columns(TRUTH, RNG.integers(10, 80, 4000), RNG)
QUICK = {"rounds": 2, "steps": 50, "batch_size": 256, "tolerance": 1e-3}
EASEL = Path("/usr/share/doc/hmmer/examples/easel/miniapps/esl-mixdchlet.gz")


@pytest.fixture
def table(tmp_path):
    np.savetxt(tmp_path / "t.counts", COUNTS, "%d")
    return tmp_path / "t.counts"


@pytest.mark.parametrize("pool_bytes", [2**28, 0], ids=["held whole", "sampled afresh"])
def test_a_known_mixture_is_recovered(pool_bytes, monkeypatch):
    monkeypatch.setattr(batches, "_POOL_BYTES", pool_bytes)
    result = hbscore.fit(COUNTS, 3, seed=1)
    assert result.converged
    np.testing.assert_allclose(result.mixture.weights, TRUTH.weights, atol=0.02)
    np.testing.assert_allclose(result.mixture.means, TRUTH.means, atol=0.01)
    np.testing.assert_allclose(result.mixture.concentrations, TRUTH.concentrations, rtol=0.06)
    assert result.training.log_likelihood > hbscore.evaluate(TRUTH, COUNTS)[0].log_likelihood


@pytest.mark.parametrize("scale", [1, 0.37, 40])
def test_the_product_likelihood_has_the_exact_value_and_gradient(scale):
    counts, parameters, used = COUNTS[:601] * scale, unconstrained(TRUTH, 3), np.ones(3, bool)
    # One batch of all the columns, in three chunks with padding.
    source = batches.Batches(counts.astype("f"), 1024, 0)
    (call,) = source.calls(np.random.default_rng(0), 1, 1)
    batch = call.batches._replace(picks=call.batches.picks[0])
    value, gradient = jax.jit(jax.value_and_grad(mean_log_likelihood))(parameters, used, batch, source.basis)

    def exact(parameters):
        log_weights, alphas = constrained(parameters, used)
        return hbscore.log_likelihood(counts, hbscore.Mixture(jax.numpy.exp(log_weights), alphas)).mean()

    with jax.enable_x64():
        expected = jax.jit(jax.value_and_grad(exact))(jax.tree.map(np.float64, parameters))
    assert float(value) == pytest.approx(float(expected[0]), abs=0.01)
    for ours, theirs in zip(gradient, expected[1], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.skipif(not EASEL.exists(), reason="Debian's hmmer-examples is not installed")
def test_easel_reads_the_output_and_agrees(table, cli, write, tmp_path):
    program = write("esl-mixdchlet", gzip.decompress(EASEL.read_bytes()))
    program.chmod(0o755)
    assert cli("fit", table, "-k", 3, "--rounds", 0, "-o", tmp_path / "m.mix")[0] == 0
    report = subprocess.check_output([program, "score", tmp_path / "m.mix", table], text=True)
    (row,) = read_table(cli("evaluate", tmp_path / "m.mix", "--on", table)[1])
    assert -float(row["log_likelihood"]) == pytest.approx(float(re.search(r"nll = (\S+)", report)[1]), rel=1e-5)


def test_a_seed_and_a_resumed_run_give_the_same_mixture(table, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hbscore.fit(table, 3, tmp_path / "m.mix", progress=interrupt, **QUICK)
    assert not (tmp_path / "m.mix").exists()
    with pytest.raises(hbscore.InputError, match="seed"):
        hbscore.fit(table, 3, tmp_path / "m.mix", resume=True, seed=5, **QUICK)
    stages = []
    hbscore.fit(table, 3, tmp_path / "m.mix", resume=True, progress=lambda done, _: stages.append(done), **QUICK)
    assert stages[0] == 3
    np.testing.assert_array_equal(
        hbscore.load_mixture(tmp_path / "m.mix").alphas, hbscore.fit(table, 3, **QUICK).mixture.alphas
    )


def test_a_sweep_reports_each_size_and_keeps_the_best(table, tmp_path):
    result = hbscore.fit(table, "1,3", tmp_path / "m.mix", **QUICK)
    assert [each.validation.components for each in result.sweep] == [1, 3]
    assert [len(hbscore.load_mixture(tmp_path / name).weights) for name in ("m.mix", "m.k1.mix", "m.k3.mix")] == [
        3,
        1,
        3,
    ]
    assert (tmp_path / "m.mix.curve.tsv").read_text().startswith("components\tstep")


def test_any_optax_transformation_refines_a_start():
    start = TRUTH._replace(alphas=3 * TRUTH.alphas)
    result = hbscore.fit(COUNTS, init=start, optimizer=optax.chain(optax.clip(1), optax.adam(0.02)), tolerance=1e-3)
    np.testing.assert_allclose(result.mixture.concentrations, TRUTH.concentrations, rtol=0.15)


def test_an_optimiser_with_a_line_search_refines_a_start():
    start = TRUTH._replace(alphas=3 * TRUTH.alphas)
    result = hbscore.fit(COUNTS, init=start, optimizer="lbfgs", steps=15, batch_size=512, tolerance=1e-2)
    np.testing.assert_allclose(result.mixture.concentrations, TRUTH.concentrations, rtol=0.1)


def test_one_kernel_serves_the_search_and_the_refinement(caplog):
    with jax.log_compiles():
        curve = hbscore.fit(COUNTS, 3, **QUICK).curve
    assert {point.stage for point in curve} == {"start", "split-and-merge", "refine"}
    assert sum(message.startswith("Compiling jit(advance)") for message in caplog.messages) == 1


def test_libraries_give_thinned_counts_and_whole_families_are_held_out(library):
    columns, profiles = read_columns(library, ProfileSettings()), list(hbscore.Library(library))
    assert columns.counts.sum() == sum(profile.thinned.sum() for profile in profiles)
    labelled = columns._replace(counts=columns.families)
    training, validation = hold_out(labelled, 0.3, 0)
    assert len(set(validation)) == round(0.3 * len(profiles))
    assert not set(training) & set(validation)


def test_scaled_counts_get_a_warning():
    with pytest.warns(hbscore.HbscoreWarning, match="point masses.*vary less"):
        hbscore.fit(COUNTS / 12, 3, **QUICK)


@pytest.mark.parametrize(
    ("counts", "k", "cause"),
    [
        (-COUNTS, 2, "not negative"),
        ([[1] * 20, [1]], 1, "every row"),
        (0 * COUNTS, 2, "no data"),
        (COUNTS[:9], 5, "can bear"),
        (COUNTS, 0, "from 1"),
    ],
)
def test_bad_data_is_refused(counts, k, cause):
    with pytest.raises(hbscore.InputError, match=cause):
        hbscore.fit(counts, k)
