"""`fit` fits a mixture, or a sweep of them, and keeps the checkpoint and the files that go with it."""

import numbers
import warnings
from dataclasses import fields, replace
from itertools import product, starmap
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hbscore.errors import HbscoreWarning, InputError
from hbscore.fitting.checkpoint import Checkpoint, Run, load_checkpoint, save_curve
from hbscore.fitting.columns import hold_out, read_columns, refuse_unused
from hbscore.fitting.evaluate import evaluation
from hbscore.fitting.fit import Fit
from hbscore.fitting.optimizers import optimizer_identity
from hbscore.fitting.stages import FitState, round_count, run_stages
from hbscore.io.fingerprint import digest
from hbscore.io.kinds import Kind
from hbscore.io.locks import locked
from hbscore.io.mixtures import load_mixture, save_mixture
from hbscore.io.output import check_output, is_stream
from hbscore.io.text import PathLike
from hbscore.jobs.devices import find_devices
from hbscore.model.mixture import Mixture
from hbscore.profiles.inputs import Inputs
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import resolve
from hbscore.settings.fitting import FitSettings
from hbscore.settings.keywords import FitKeywords, documented
from hbscore.settings.profiles import ProfileSettings

MAX_COMPONENTS = 2000
_COLUMNS_A_COMPONENT = 5
_POINT_MASS = 300


def _whole_numbers(given: Any) -> list[int]:
    """Return the distinct numbers of a list or of a text such as "9,20", or none if any is no whole number."""
    items = given if isinstance(given, list | tuple | range) else str(given).split(",")
    words = [str(item).strip() for item in items]
    return list(dict.fromkeys(map(int, words))) if all(word.isdecimal() for word in words) else []


def _seeds(settings: FitSettings) -> list[int]:
    if not (seeds := _whole_numbers(settings.seed)):
        raise InputError(f"seed must be whole numbers from 0, such as 1 or 0,1,2, not {settings.seed!r}")
    return seeds


def _sizes(settings: FitSettings, start: Mixture | None) -> list[int]:
    """Return the numbers of components to fit."""
    default = len(start.weights) if start else 20
    k = default if settings.k is None else settings.k
    sizes = _whole_numbers(k)
    if not sizes or not all(1 <= size <= MAX_COMPONENTS for size in sizes):
        raise InputError(f"k must be whole numbers from 1 to {MAX_COMPONENTS}, such as 20 or 9,20,50, not {k!r}")
    if start and sizes != [len(start.weights)]:
        raise InputError(f"the mixture given as init has {len(start.weights)} components, but k is {k}")
    return sizes


def _held_share(settings: FitSettings, validation: Any, sizes: list[int]) -> float:
    """Return the share of the input's families to hold out."""
    if isinstance(validation, numbers.Number):
        raise InputError(f"validation takes columns, not {validation!r}; holdout takes a share of the input")
    if validation is not None and settings.holdout:
        raise InputError("validation and holdout both give held-out columns; drop one, or set holdout to 0")
    default = 0.1 if len(sizes) > 1 and validation is None else 0.0
    share = default if settings.holdout is None else settings.holdout
    if not share and settings.split_seed is not None:
        raise InputError("split_seed would not be used, because no share of the input is held out; see holdout")
    return share


def _files_beside(path: Path | None, sizes: list[int], seeds: list[int]) -> dict[Run, Path]:
    """Name the file of each mixture of a sweep by what varies: my.k9.mix, my.seed1.mix or my.k9.seed1.mix."""
    files = {}
    for run in starmap(Run, product(sizes, seeds)):
        label = f".k{run.components}" if len(sizes) > 1 else ""
        label += f".seed{run.seed}" if len(seeds) > 1 else ""
        if path and label:
            files[run] = path.with_name(f"{path.stem}{label}{path.suffix}")
    return files


def _check_enough(counts: np.ndarray, size: int) -> None:
    """Refuse to fit `size` components to too few different columns."""
    needed = _COLUMNS_A_COMPONENT * size
    informative = np.flatnonzero(counts.sum(1) > 1)
    sample = counts[informative[:: len(informative) // (20 * needed) + 1]]
    if (distinct := len(np.unique(sample, axis=0))) < needed:
        raise InputError(
            f"{size} components are more than the data can bear: they need {needed} different columns of two or more "
            f"residues, and there are {distinct}. Lower k, or give more and deeper alignments"
        )


def _warn_of_trouble(state: FitState, run: Run, counts: np.ndarray) -> None:
    """Warn if a fit has stalled, has not converged, or is collapsing into point masses."""
    mixture, name = state.mixture, f"the fit of {run.components} components with seed {run.seed}"
    sharp = mixture.weights[mixture.concentrations > _POINT_MASS].sum()
    sample = counts[:: len(counts) // 10_000 + 1]
    scaled = np.mean((sample > 0) & (sample < 0.2)) > 0.02
    if state.stalled:
        message = (
            f"{name} has not converged: the optimiser does not descend, or stops short of the optimum. Check its sign "
            "and its learning rate, or raise steps"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    if scaled or (sharp > 0.1 and not state.stalled):
        found = f"{sharp:.0%} of the weight is in components with a concentration above {_POINT_MASS}"
        message = (
            f"the fit is driven towards point masses ({found}). Weighted or scaled-down counts vary less than any "
            "multinomial sample, so their likelihood shows a gain that is not there. Fit on whole-number counts "
            "from alignments thinned by identity, or on the alignments themselves"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    elif not state.converged and not state.stalled:
        message = f"{name} has not converged; raise max_refinements or steps"
        warnings.warn(message, HbscoreWarning, stacklevel=3)


def _finished(state: FitState, run: Run, training: np.ndarray, validation: np.ndarray | None) -> Fit:
    """Turn the last state of a fit into its result, with the heaviest component first."""
    order, name = np.argsort(-state.mixture.weights, kind="stable"), f"k{run.components}"
    mixture = Mixture(*(part[order] for part in state.mixture))
    unseen = None if validation is None else evaluation(name, mixture, validation)
    return Fit(mixture, evaluation(name, mixture, training), unseen, state.converged, state.curve, seed=run.seed)


@documented
def fit(
    inputs: "Inputs | ArrayLike",
    k: int | str | list[int] | tuple[int, ...] | None = None,
    output: PathLike | None = None,
    *,
    validation: "Inputs | ArrayLike | None" = None,
    format: str = "easel",
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[FitKeywords],
) -> Fit:
    """Fit a Dirichlet mixture to alignment columns, by maximising their marginal likelihood.

    Several values of `k` or of `seed` make a sweep, whose fits all see the same training and held-out columns.
    `optimizer` may be any optax transformation as well as a name, and `schedule` any optax schedule. A setting that
    would play no part, such as `learning_rate` beside `optimizer=optax.adam(0.05)`, is refused.

    Args:
        inputs: Alignments, folders, a library, count tables, or an array of counts of shape (columns, 20).
        k: The number of components, or several: 20 by default, or as many as `init` has.
        output: The file for the best mixture. Beside it go the training curve (.curve.tsv), each mixture of a sweep
            and, until the fit ends, a checkpoint.
        validation: Held-out columns, in any form that `inputs` takes. Without them, `holdout` and `split_seed` can
            keep some families of the input out.
        format: The format of the mixture files: "easel" or "ucsc".
        resume: Go on from the checkpoint of an interrupted fit, which must have had the same inputs and settings.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of stages done and the most that there can be.
        **settings: How to fit, such as `seed`, `init` and `steps`, and how alignments are read.

    Returns:
        The best fit, whose `sweep` holds them all if there are several.

    Example:
        >>> import hbscore, numpy as np
        >>> counts = np.random.default_rng(0).geometric(0.4, (250, 20)) - 1
        >>> result = hbscore.fit(counts[:200], 1, validation=counts[200:], rounds=0, tolerance=1e-3)
        >>> result.mixture.alphas.shape, result.validation.columns
        ((1, 20), 50)
    """
    refuse_unused(settings)
    given: dict[str, Any] = {"k": k, **settings}
    given |= {key: given[key].tolist() for key in ("k", "seed") if hasattr(given.get(key), "tolist")}
    chosen, reading = resolve(config, given, FitSettings, ProfileSettings)
    if format not in ("easel", "ucsc"):
        raise InputError(f"format must be 'easel' or 'ucsc', not {format!r}")
    start = None if chosen.init is None else load_mixture(chosen.init)
    sizes, seeds = _sizes(chosen, start), _seeds(chosen)
    share = _held_share(chosen, validation, sizes)
    path = None if output is None or is_stream(output) else Path(output)
    beside = _files_beside(path, sizes, seeds)
    for each in [output, *beside.values()]:
        check_output(each, [inputs, validation, config, chosen.init], writes=Kind.MIXTURE, overwrite=overwrite)
    if resume and not path:
        raise InputError("resume needs the output file of the fit to go on with")
    find_devices("auto")  # Before JAX starts, as it keeps a hidden GPU's back end from starting.
    columns = read_columns(inputs, reading, output)
    held = None if validation is None else read_columns(validation, reading, output, "validation").counts
    identity = {declared.name: getattr(chosen, declared.name) for declared in fields(chosen)}
    identity |= optimizer_identity(chosen)
    identity |= {"k": sizes, "seed": seeds if len(seeds) > 1 else seeds[0], "init": start and digest(*start)}
    identity |= {"input": digest(columns.counts), "validation": None if held is None else digest(held)}

    with locked(path):
        saved_at = path and Path(f"{path}.checkpoint")
        checkpoint = load_checkpoint(saved_at) if resume and saved_at and saved_at.exists() else Checkpoint()
        if share and chosen.split_seed is None:
            identity["split_seed"] = seeds[0] if checkpoint.split_by_seed else 0
        if checkpoint.identity and saved_at:
            checkpoint.require_identity(identity, saved_at)
        checkpoint.identity, training = identity, columns.counts
        if share:
            training, held = hold_out(columns, share, identity["split_seed"])
        del columns
        _check_enough(training, max(sizes))

        stages = round_count(chosen) + chosen.max_refinements + 1
        fits: dict[Run, Fit] = {}
        for number, run in enumerate(starmap(Run, product(sizes, seeds))):
            begun = checkpoint.states.get(run, start and FitState(start, [], False))
            for state in run_stages(training, held, run.components, begun, replace(chosen, seed=run.seed)):
                checkpoint.states[run] = state
                if saved_at:
                    checkpoint.save(saved_at)
                if progress:
                    progress(number * stages + len(state.curve), len(sizes) * len(seeds) * stages)
            _warn_of_trouble(checkpoint.states[run], run, training)
            fits[run] = _finished(checkpoint.states[run], run, training, held)

        best = min(fits.values(), key=lambda fit: (fit.validation or fit.training).bits_per_residue)
        if output is not None:
            save_mixture(best.mixture, output, format, overwrite=overwrite)
        for run, each in beside.items():
            save_mixture(fits[run].mixture, each, format, overwrite=overwrite)
        if saved_at:
            save_curve(Path(f"{path}.curve.tsv"), checkpoint)
            saved_at.unlink()
    return replace(best, sweep=list(fits.values()) if len(fits) > 1 else [])
