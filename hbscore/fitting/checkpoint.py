"""Checkpoints and training curves on disk."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from hbscore.errors import InputError
from hbscore.files.fingerprint import require_same
from hbscore.files.kinds import Kind, expecting
from hbscore.files.output import writing_text
from hbscore.files.text import PathLike, content_lines, read_text
from hbscore.fitting.search import CurvePoint, State
from hbscore.model.mixture import Mixture

FORMAT, FORMAT_VERSION = "hbscore fit checkpoint", 1


def save_checkpoint(path: Path, identity: dict[str, Any], states: dict[int, State]) -> None:
    fits = [[state.mixture.weights.tolist(), state.mixture.alphas.tolist(), *state[1:]] for state in states.values()]
    with writing_text(path) as stream:
        json.dump({"format": FORMAT, "format_version": FORMAT_VERSION, "identity": identity, "fits": fits}, stream)


def load_checkpoint(path: Path, identity: dict[str, Any]) -> dict[int, State]:
    """The state of each size that was begun."""
    text = read_text(path)
    try:
        saved = json.loads(text)
        version, saved_identity = saved["format_version"], dict(saved["identity"])
        states = {
            len(weights): State(Mixture(np.array(weights), np.array(alphas)), [CurvePoint(*p) for p in curve], done)
            for weights, alphas, curve, done in (saved["fits"] if version <= FORMAT_VERSION else ())
        }
    except (ValueError, KeyError, TypeError):
        raise InputError("the checkpoint is damaged; run again without --resume", path) from None
    if version > FORMAT_VERSION:
        raise InputError(f"checkpoint format {version} is newer than this hbscore's; upgrade hbscore", path)
    require_same(saved_identity, identity, path, "restore them, or run without --resume")
    return states


def save_curve(path: Path, identity: dict[str, Any], curves: dict[int, list[CurvePoint]]) -> None:
    with writing_text(path) as stream:
        stream.write("\t".join(["components", *CurvePoint._fields]) + "\n")
        for size, curve in curves.items():
            stream.writelines(f"{size}\t{p.step}\t{p.stage}\t{p.training:.6f}\t{p.validation:.6f}\n" for p in curve)
        stream.write(f"# {json.dumps(identity)}\n")


def load_curve(path: PathLike) -> dict[int, list[CurvePoint]]:
    with expecting(path, "a training curve", Kind.CURVE):
        return _curves(path)


def _curves(path: PathLike) -> dict[int, list[CurvePoint]]:
    curves: dict[int, list[CurvePoint]] = {}
    for number, line in list(content_lines(read_text(path)))[1:]:
        try:
            size, step, stage, training, validation = line.split("\t")
            curves.setdefault(int(size), []).append(CurvePoint(int(step), stage, float(training), float(validation)))
        except ValueError:
            raise InputError("not a row of the .curve.tsv that `hbscore fit` writes", path, number) from None
    if not curves:
        raise InputError("the file holds no training curve", path)
    return curves
