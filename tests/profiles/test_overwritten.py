"""A library whose file changes while it is open gives its own counts or an error, never another's."""

import os
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

import hbscore
from hbscore.io.hdf5 import HeldFile
from hbscore.profiles.library import stored


@pytest.fixture
def releases(write, tmp_path):
    """Two libraries of one size and time, with the same names and other counts."""
    paths = tmp_path / "old.h5", tmp_path / "new.h5"
    for path, row in zip(paths, ("MKWLEF", "ACDEHH"), strict=True):
        hbscore.build([write("a.fa", f">a\n{row}\n"), write("b.fa", f">b\n{row[::-1]}\n")], path).close()
        os.utime(path, (1e9, 1e9))
    assert paths[0].stat().st_size == paths[1].stat().st_size
    return paths


READS = {
    "profile": lambda library: library[0],
    "range": lambda library: stored(library).read("counts", 2, 8),
    "several": lambda library: stored(library).gather("counts", [1, 0]),
}


@pytest.mark.parametrize("read", READS)
@pytest.mark.parametrize("times_tell", [True, False])
def test_a_copy_over_it_is_refused_and_the_new_one_opens(read, times_tell, releases, monkeypatch):
    old, new = releases
    if not times_tell:
        monkeypatch.setattr(HeldFile, "state", lambda self, state=HeldFile.state: state(self)._replace(changed=0))
    library = hbscore.Library(old)
    shutil.copy2(new, old)
    with pytest.raises(hbscore.InputError, match=r"old\.h5: .*overwritten"):
        READS[read](library)
    assert hbscore.Library(old)[0].sequence == hbscore.Library(old)[0].consensus == "ACDEHH"


@pytest.mark.parametrize("change", ["replaced", "moved", "touched", "removed"])
def test_what_leaves_its_bytes_alone_changes_nothing(change, releases):
    old, new = releases
    library = hbscore.Library(old)
    {
        "replaced": lambda: new.replace(old),
        "moved": lambda: old.replace(new),
        "touched": old.touch,
        "removed": old.unlink,
    }[change]()
    assert [(each.sequence, each.consensus) for each in library] == [("MKWLEF",) * 2, ("FELWKM",) * 2]


def test_counts_that_were_edited_are_not_taken_for_those_of_the_digest(releases):
    with h5py.File(releases[0], "r+") as file:
        file["effective"][7] = 1
    with pytest.raises(hbscore.InputError, match="counts of 'b' were changed"):
        hbscore.index(releases[0])


def test_a_journal_holds_no_scores_of_the_new_one(releases, tmp_path):
    old, new = releases
    kept, settings = shutil.copy(old, tmp_path / "kept.h5"), {"output": tmp_path / "s.h5", "tile_size": 2, "workers": 1}
    with pytest.raises(hbscore.InputError, match="overwritten"):
        hbscore.score(old, progress=lambda *_: shutil.copy2(new, old), **settings)
    resumed, fresh = hbscore.score(kept, resume=True, **settings), hbscore.score(kept, output=tmp_path / "fresh.h5")
    with h5py.File(resumed) as ours, h5py.File(fresh) as theirs:
        np.testing.assert_allclose(ours["scores"], theirs["scores"], atol=1e-4)


def test_negative_zeros_and_doubles_match_their_digests(releases):
    profile = hbscore.Library(releases[0])[0]
    odd = replace(profile, gaps=-0.0 * profile.gaps, effective=profile.effective.astype(float) / 3)
    np.testing.assert_allclose(hbscore.build([odd])[0].effective, odd.effective, rtol=1e-6)
