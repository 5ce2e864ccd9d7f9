"""Held-out columns, sweeps and optimisers. Checked against `evaluate`, single fits, and stored checkpoints."""

import json
import shutil
from pathlib import Path

import numpy as np
import optax
import pytest
from oracles import read_table, sampled_columns

import hbscore
from hbscore.fitting.optimizers import optimizer_identity
from hbscore.settings.fitting import FitSettings

RNG = np.random.default_rng(0)
TRUTH = hbscore.Mixture(np.array([0.6, 0.4]), RNG.dirichlet(np.full(20, 2), 2) * [[4], [15]])
COUNTS, UNSEEN = (sampled_columns(TRUTH, RNG.integers(10, 60, size), RNG) for size in (400, 70))
QUICK = {"rounds": 0, "tolerance": 1e-3}
PROMISES = Path(__file__).parents[1] / "promises"


def interrupted(*arguments, after=1, **settings):
    def interrupt(done, total):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hbscore.fit(*arguments, progress=interrupt, **settings)


def test_a_sweep_over_seeds_is_judged_on_the_validation_columns(cli, tmp_path):
    for name, counts in (("t", COUNTS), ("v", UNSEEN)):
        np.savetxt(tmp_path / name, counts, "%d")
    options = ["-k", "1,2", "--seed", "0,5", "--rounds", 0, "--tolerance", 1e-3]
    status, output, _ = cli("fit", tmp_path / "t", *options, "--validation", tmp_path / "v", "-o", tmp_path / "m.mix")
    rows = read_table(output)
    assert status == 0
    assert [(row["components"], row["seed"]) for row in rows] == [("1", "0"), ("1", "5"), ("2", "0"), ("2", "5")]
    for row in rows:
        (judged,) = hbscore.evaluate(tmp_path / f"m.k{row['components']}.seed{row['seed']}.mix", UNSEEN)
        assert float(row["held_out_bits"]) == pytest.approx(judged.bits_per_residue, abs=2e-5)
    alone = hbscore.fit(COUNTS, 2, seed=5, validation=UNSEEN, **QUICK)
    assert (alone.seed, alone.training.columns, alone.validation.columns) == (5, 400, 70)
    np.testing.assert_array_equal(hbscore.load_mixture(tmp_path / "m.k2.seed5.mix").alphas, alone.mixture.alphas)
    labels = [line.get_label() for line in hbscore.plot.curve(tmp_path / "m.mix.curve.tsv").lines]
    assert len(set(labels)) == 8
    assert "2 components, seed 5, held out" in labels


def test_the_split_has_a_seed_of_its_own():
    def held_out_entropy(fit):
        return round(fit.validation.bits_per_residue + fit.validation.bits_saved, 9)

    first, second = hbscore.fit(COUNTS, 1, seed=np.arange(2), holdout=0.2, **QUICK).sweep
    other = hbscore.fit(COUNTS, 1, holdout=0.2, split_seed=1, **QUICK)
    assert held_out_entropy(first) == held_out_entropy(second) != held_out_entropy(other)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"optimizer": optax.adam(0.05), "learning_rate": 0.1}, "learning_rate would not be used"),
        ({"optimizer": optax.adam(0.05), "schedule": "cosine"}, "schedule would not be used"),
        ({"optimizer": "lbfgs", "learning_rate": 0.5}, "its own step sizes"),
        ({"schedule": optax.constant_schedule(0.1), "learning_rate": 0.5}, "learning_rate would not be used"),
        ({"schedule": lambda step: 0.1 if step < 5 else 0.01}, "the schedule failed"),
        ({"optimizer": optax.adam}, r"such as optax.adam\(0.05\)"),
        ({"optimizer": "adma"}, "nothing named 'adma'"),
        ({"optimizer": "scale_by_adam"}, "not a whole optimiser"),
        ({"optimizer": "muon"}, "optax.contrib"),
        ({"validation": UNSEEN, "holdout": 0.1}, "both give"),
        ({"validation": 0.1}, "holdout takes a share"),
        ({"validation": -UNSEEN}, "validation"),
        ({"split_seed": 1}, "split_seed would not be used"),
        ({"counts": "raw"}, "counts would not be used"),
        ({"seed": "1,x"}, "seed must be"),
        ({"seed": []}, "seed must be"),
    ],
)
def test_what_would_not_be_used_is_refused(settings, cause):
    with pytest.raises(hbscore.InputError, match=cause):
        hbscore.fit(COUNTS, 2, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"optimizer": optax.scale_by_adam(), "k": 2},
        {"optimizer": optax.set_to_zero(), "init": TRUTH, "tolerance": 0.1},
        {"learning_rate": 1e-3, "init": TRUTH._replace(alphas=TRUTH.alphas / 4), "tolerance": 5e-3},
    ],
    ids=["uphill", "standing still", "too slow"],
)
def test_an_optimiser_that_does_not_descend_has_not_converged(settings):
    with pytest.warns(hbscore.HbscoreWarning, match="does not descend"):
        assert not hbscore.fit(COUNTS, **QUICK | settings).converged


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_optimiser_of_optax_passes_its_trial_run():
    names = [name for name, each in vars(optax).items() if getattr(each, "__module__", "") == optax.adam.__module__]
    assert {"rprop", "optimistic_adam", "sm3", "polyak_sgd"} <= set(names)
    for name in [*filter(str.islower, names), "nadam", "nadamw"]:
        assert optimizer_identity(FitSettings(optimizer=name))["optimizer"] == name


def test_an_optimiser_that_takes_no_schedule_fits():
    result = hbscore.fit(COUNTS, 2, optimizer="rprop", **QUICK)
    assert result.converged
    assert result.training.log_likelihood > hbscore.evaluate(TRUTH, COUNTS)[0].log_likelihood


def test_objects_are_told_apart_by_their_behaviour():
    late = [optax.piecewise_constant_schedule(0.1, {step: 0.5}) for step in (900, 950)]
    given = [{"optimizer": each} for each in (optax.adam(0.05), optax.adam(0.05, b2=0.99), optax.adamw(0.05))]
    identities = [optimizer_identity(FitSettings(**each)) for each in [*given, *({"schedule": s} for s in late)]]
    assert len({json.dumps(identity) for identity in identities}) == 5


def test_resuming_needs_the_same_optimiser_and_validation(tmp_path):
    job = COUNTS, 2, tmp_path / "m.mix"
    interrupted(*job, optimizer=optax.adam(0.05), validation=UNSEEN, **QUICK)
    with pytest.raises(hbscore.InputError, match=r"another optimizer .*, validation"):
        hbscore.fit(*job, resume=True, optimizer=optax.adam(0.04), validation=UNSEEN[1:], **QUICK)
    hbscore.fit(*job, resume=True, optimizer=optax.adam(0.05), validation=UNSEEN, **QUICK)
    recorded = json.loads((tmp_path / "m.mix.curve.tsv").read_text().splitlines()[-1][1:])
    assert recorded["learning_rate"] is recorded["schedule"] is None


def test_stored_checkpoints_keep_their_split(tmp_path):
    """In format 1 the seed chose the split. That holds however often the fit is interrupted again."""
    library, job = PROMISES / "format_1/library.h5", {"holdout": 0.5, **QUICK}
    shutil.copy(PROMISES / "checkpoints/held_out_1.checkpoint", tmp_path / "old.checkpoint")
    interrupted(library, 1, tmp_path / "old", resume=True, seed=3, **job)
    resumed = hbscore.fit(library, 1, tmp_path / "old", resume=True, seed=3, **job)
    shutil.copy(PROMISES / "checkpoints/seeds_2.checkpoint", tmp_path / "new.checkpoint")
    stages = []
    swept = hbscore.fit(
        library, 1, tmp_path / "new", resume=True, seed=[3, 4], progress=lambda done, _: stages.append(done), **job
    )
    assert stages[0] == 11
    assert resumed.validation.columns != swept.validation.columns
    unbroken = hbscore.fit(library, 1, seed=3, split_seed=3, **job)
    assert resumed.validation.log_likelihood == pytest.approx(unbroken.validation.log_likelihood, rel=1e-3)
