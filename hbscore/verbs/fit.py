"""The `fit` verb."""

import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.files.claims import claimed
from hbscore.files.fingerprint import digest
from hbscore.files.kinds import Kind
from hbscore.files.mixtures import load_mixture, save_mixture
from hbscore.files.output import check_output, is_stream
from hbscore.files.text import PathLike
from hbscore.fitting.checkpoint import load_checkpoint, save_checkpoint, save_curve
from hbscore.fitting.columns import hold_out, read_columns
from hbscore.fitting.evaluate import evaluation
from hbscore.fitting.fit import Fit
from hbscore.fitting.search import State, round_count, search
from hbscore.hardware import find_devices
from hbscore.model.mixture import Mixture
from hbscore.parallel import Progress
from hbscore.settings.config import resolve
from hbscore.settings.fitting import FitSettings
from hbscore.settings.profiles import ProfileSettings

MAX_COMPONENTS = 2000
_COLUMNS_A_COMPONENT = 5
_POINT_MASS = 300


def _sizes(settings: FitSettings, start: Mixture | None) -> list[int]:
    k: Any = settings.k if settings.k is not None else len(start.weights) if start else 20
    words = [str(word).strip() for word in (k if isinstance(k, list | tuple) else str(k).split(","))]
    if not words or not all(word.isdecimal() and 1 <= int(word) <= MAX_COMPONENTS for word in words):
        raise InputError(f"k must be whole numbers from 1 to {MAX_COMPONENTS}, such as 20 or 9,20,50, not {k!r}")
    sizes = list(dict.fromkeys(map(int, words)))
    if start and sizes != [len(start.weights)]:
        raise InputError(f"the mixture given as init has {len(start.weights)} components, but k is {k}")
    return sizes


def _check_enough(counts: np.ndarray, size: int) -> None:
    needed = _COLUMNS_A_COMPONENT * size
    informative = np.flatnonzero(counts.sum(1) > 1)
    sample = counts[informative[:: len(informative) // (20 * needed) + 1]]
    if (distinct := len(np.unique(sample, axis=0))) < needed:
        raise InputError(
            f"{size} components are more than the data can bear: they need {needed} different columns of two or more "
            f"residues, and there are {distinct}. Lower k, or give more and deeper alignments"
        )


def _warn_of_trouble(state: State, counts: np.ndarray) -> None:
    mixture, size = state.mixture, len(state.mixture.weights)
    sharp = mixture.weights[mixture.concentrations > _POINT_MASS].sum()
    sample = counts[:: len(counts) // 10_000 + 1]
    scaled = np.mean((sample > 0) & (sample < 0.2)) > 0.02
    if sharp > 0.1 or scaled:
        found = f"{sharp:.0%} of the weight is in components with a concentration above {_POINT_MASS}"
        message = (
            f"the fit is driven towards point masses ({found}). Weighted or scaled-down counts vary less than any "
            "multinomial sample, so their likelihood shows a gain that is not there. Fit on whole-number counts "
            "from alignments thinned by identity, or on the alignments themselves"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    elif not state.converged:
        message = f"the fit of {size} components has not converged; raise max_refinements or steps"
        warnings.warn(message, HbscoreWarning, stacklevel=3)


def _identity(settings: FitSettings, start: Mixture | None, counts: np.ndarray, sizes: list[int]) -> dict[str, Any]:
    values = {declared.name: getattr(settings, declared.name) for declared in fields(settings)}
    plain = {key: value if isinstance(value, str | int | float | None) else "custom" for key, value in values.items()}
    return plain | {"k": sizes, "init": start and digest(*start), "input": digest(counts)}


def _finished(state: State, training: np.ndarray, validation: np.ndarray | None) -> Fit:
    order, name = np.argsort(-state.mixture.weights, kind="stable"), f"k{len(state.mixture.weights)}"
    mixture = Mixture(*(part[order] for part in state.mixture))
    unseen = None if validation is None else evaluation(name, mixture, validation)
    return Fit(mixture, evaluation(name, mixture, training), unseen, state.converged, state.curve)


def fit(
    inputs: Any,
    k: int | str | list[int] | None = None,
    output: PathLike | None = None,
    *,
    format: str = "easel",
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Fit:
    """Fit a mixture of `k` components to alignments, a library, a count table or an array (columns, 20).

    `optimizer` may be any optax transformation and `schedule` any optax schedule. Beside `output` go the training
    curve (.curve.tsv), each size of a sweep, and, until the fit ends, the checkpoint that `resume` goes on from.
    """
    chosen, reading = resolve(config, {"k": k, **settings}, FitSettings, ProfileSettings)
    if format not in ("easel", "ucsc"):
        raise InputError(f"format must be 'easel' or 'ucsc', not {format!r}")
    start = None if chosen.init is None else load_mixture(chosen.init)
    sizes = _sizes(chosen, start)
    check_output(output, [inputs, config, chosen.init], writes=Kind.MIXTURE, overwrite=overwrite)
    path = None if output is None or is_stream(output) else Path(output)
    each_size = [path.with_name(f"{path.stem}.k{size}{path.suffix}") for size in sizes if path and len(sizes) > 1]
    for beside in each_size:
        check_output(beside, [config], writes=Kind.MIXTURE, overwrite=overwrite)
    if resume and not path:
        raise InputError("resume needs the output file of the fit to go on with")
    columns = read_columns(inputs, reading, output)
    identity = _identity(chosen, start, columns.counts, sizes)
    share = chosen.holdout if chosen.holdout is not None else 0.1 * (len(sizes) > 1)
    training, validation = hold_out(columns, share, chosen.seed)
    del columns
    _check_enough(training, max(sizes))

    find_devices("auto")  # Before JAX starts, as it keeps a hidden GPU's back end from starting.
    with claimed(path):
        checkpoint = path and Path(f"{path}.checkpoint")
        states = load_checkpoint(checkpoint, identity) if resume and checkpoint and checkpoint.exists() else {}
        stages, fits = round_count(chosen) + chosen.max_refinements + 1, []
        for number, size in enumerate(sizes):
            begun = states.get(size, start and State(start, [], False))
            for state in search(training, validation, size, begun, chosen):
                states[size] = state
                if checkpoint:
                    save_checkpoint(checkpoint, identity, states)
                if progress:
                    progress(number * stages + len(states[size].curve), len(sizes) * stages)
            _warn_of_trouble(states[size], training)
            fits.append(_finished(states[size], training, validation))

        best = min(fits, key=lambda fit: (fit.validation or fit.training).bits_per_residue)
        if output is not None:
            save_mixture(best.mixture, output, format, overwrite=overwrite)
        if path and checkpoint:
            for beside, each in zip(each_size, fits, strict=False):
                save_mixture(each.mixture, beside, format, overwrite=overwrite)
            save_curve(Path(f"{path}.curve.tsv"), identity, {size: states[size].curve for size in sizes})
            checkpoint.unlink()
    return Fit(best.mixture, best.training, best.validation, best.converged, best.curve, fits * (len(fits) > 1))
