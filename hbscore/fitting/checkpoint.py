"""Checkpoints and training curves on disk."""

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.fitting.stages import CurvePoint, FitState
from hbscore.io.fingerprint import require_same
from hbscore.io.kinds import Kind, expecting
from hbscore.io.output import writing_text
from hbscore.io.text import PathLike, content_lines, read_text
from hbscore.model.mixture import Mixture

FORMAT, FORMAT_VERSION = "hbscore fit checkpoint", 2


class Run(NamedTuple):
    """The size and seed that identify one fit of a sweep."""

    components: int
    seed: int


@dataclass
class Checkpoint:
    """The inputs and settings of a fit, and the state of each run that was begun."""

    identity: dict[str, Any] = field(default_factory=dict)
    states: dict[Run, FitState] = field(default_factory=dict)
    split_by_seed: bool = False
    """Whether the fit was begun in format 1, where `seed` also chose the held-out families."""

    def save(self, path: Path) -> None:
        fits = [
            [run.seed, state.mixture.weights.tolist(), state.mixture.alphas.tolist(), *state[1:]]
            for run, state in self.states.items()
        ]
        content = {"identity": self.identity, "split_by_seed": self.split_by_seed, "fits": fits}
        with writing_text(path) as stream:
            json.dump({"format": FORMAT, "format_version": FORMAT_VERSION, **content}, stream)

    def require_identity(self, identity: dict[str, Any], path: Path) -> None:
        """Refuse to go on with other inputs or settings than the saved ones."""
        saved = dict(self.identity)
        if "split_seed" not in saved:
            # Format 1 recorded settings that played no part, and every object as "custom".
            saved["split_seed"] = None if identity["split_seed"] is None else saved.get("seed")
            saved |= {key: None for key in ("learning_rate", "schedule") if identity[key] is None}
            for key in ("optimizer", "schedule"):
                if saved.get(key) == "custom" and str(identity[key]).startswith("custom "):
                    saved[key] = identity[key]
                    message = f"{path}: this checkpoint is too old to tell whether the {key} is the same"
                    warnings.warn(message, HbscoreWarning, stacklevel=3)
        require_same(saved, identity, path, "restore them, or run without --resume")


def load_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint of this format or an older one."""
    text = read_text(path)
    try:
        saved = json.loads(text)
        version, checkpoint = saved["format_version"], Checkpoint(dict(saved["identity"]))
        if version == 1:
            saved |= {"split_by_seed": True, "fits": [[saved["identity"]["seed"], *fit] for fit in saved["fits"]]}
        if version <= FORMAT_VERSION:
            checkpoint.split_by_seed = saved["split_by_seed"]
            for seed, weights, alphas, curve, *flags in saved["fits"]:
                mixture, points = Mixture(np.array(weights), np.array(alphas)), [CurvePoint(*p) for p in curve]
                checkpoint.states[Run(len(weights), seed)] = FitState(mixture, points, *flags)
    except (ValueError, KeyError, TypeError):
        raise InputError("the checkpoint is damaged; run again without --resume", path) from None
    if version > FORMAT_VERSION:
        raise InputError(f"checkpoint format {version} is newer than this hbscore's; upgrade hbscore", path)
    return checkpoint


def save_curve(path: Path, checkpoint: Checkpoint) -> None:
    """Write every run's training curve as one table, with the inputs and settings in a closing comment."""
    with writing_text(path) as stream:
        stream.write("\t".join(["components", *CurvePoint._fields, "seed"]) + "\n")
        for run, state in checkpoint.states.items():
            stream.writelines(
                f"{run.components}\t{p.step}\t{p.stage}\t{p.training:.6f}\t{p.validation:.6f}\t{run.seed}\n"
                for p in state.curve
            )
        stream.write(f"# {json.dumps(checkpoint.identity)}\n")


def load_curve(path: PathLike) -> dict[Run, list[CurvePoint]]:
    """Read the training curve of each run. A file with no column of seeds has one seed, which is given as 0."""
    with expecting(path, "a training curve", Kind.CURVE):
        return _curves(path)


def _curves(path: PathLike) -> dict[Run, list[CurvePoint]]:
    curves: dict[Run, list[CurvePoint]] = {}
    lines = list(content_lines(read_text(path)))
    for number, line in lines[1:]:
        try:
            cells = line.split("\t") + ["0"] * ("seed" not in lines[0][1])
            size, step, stage, training, validation, seed = cells
            point = CurvePoint(int(step), stage, float(training), float(validation))
            curves.setdefault(Run(int(size), int(seed)), []).append(point)
        except ValueError:
            raise InputError("not a row of the .curve.tsv that `hbscore fit` writes", path, number) from None
    if not curves:
        raise InputError("the file holds no training curve", path)
    return curves
