"""What a release must keep: its public names, arguments and flags, and the files that it stored."""

import inspect
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import hbscore

HERE = Path(__file__).parent
STORED = HERE / "format_1"


def promised(name):
    return [line.split(": ") for line in (HERE / name).read_text().splitlines()]


def public(name):
    return getattr(hbscore.plot, name[5:]) if name.startswith("plot.") else getattr(hbscore, name)


def test_every_public_name_is_promised():
    names = {*hbscore.__all__, *(f"plot.{name}" for name in hbscore.plot.__all__)}
    assert names == {name for name, _ in promised("python.txt")}


@pytest.mark.parametrize(("name", "words"), promised("python.txt"))
def test_python(name, words):
    """A class keeps its attributes; a function keeps its arguments, those before * in their places."""
    thing = public(name)
    if inspect.isclass(thing):
        declared = [name for base in thing.__mro__ for name in inspect.get_annotations(base)]
        assert set(words.split()) <= {*dir(thing), *declared}
        return
    parameters = inspect.signature(thing).parameters
    placed, _, named = (part.split() for part in words.partition("*"))
    assert [key for key, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD][: len(placed)] == placed
    assert set(named) <= set(parameters)


@pytest.mark.parametrize(("command", "flags"), promised("commands.txt"))
def test_flags(command, flags, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    assert set(flags.split()) <= set(re.findall(r"-[\w-]+", cli(*command.split(), "--help")[1]))


def test_a_stored_library_opens_whole(families):
    fresh = hbscore.build([families / "HTH.a3m", families / "CAP_HTH.a3m"])
    for old, new in zip(hbscore.Library(STORED / "library.h5"), fresh, strict=True):
        assert (old.name, old.rows) == (new.name, new.rows)
        for field in ("effective", "raw", "thinned", "gaps"):
            np.testing.assert_allclose(getattr(old, field), getattr(new, field), atol=1e-5)


def test_stored_shards_merge(tmp_path):
    (hit,) = hbscore.merge([STORED / "hits.shard"])
    assert (hit.query, hit.target, hit.evalue < 1e-3) == ("HTH", "CAP_HTH", True)
    merged = hbscore.merge([STORED / "scores.shard"], tmp_path / "s.h5")
    with h5py.File(merged) as new, h5py.File(STORED / "scores.h5") as old:
        np.testing.assert_array_equal(new["scores"], old["scores"])
    assert hbscore.info(STORED / "scores.h5").startswith("sparse column scores")


def test_a_stored_checkpoint_is_resumed(tmp_path):
    shutil.copy(STORED / "fit.checkpoint", tmp_path)
    stages = []
    hbscore.fit(STORED / "library.h5", 2, tmp_path / "fit", resume=True, progress=lambda done, _: stages.append(done))
    assert stages[0] == 3
