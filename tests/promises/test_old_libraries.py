"""Libraries from before descriptions, and from before pseudocounts were taken out of imported profiles."""

import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import hbscore

HERE = Path(__file__).parent
IMPORTED = HERE / "imported_1" / "library.h5"


def assert_begins_with(library, stored):
    with h5py.File(stored) as file:
        names = list(file["names"].asstr())
        for field in ("effective", "raw", "thinned", "gaps"):
            np.testing.assert_array_equal(
                np.concatenate([getattr(library[name], field) for name in names]), file[field]
            )
    assert library.names[: len(names)] == names


def test_a_stored_library_can_be_appended_to(write, tmp_path):
    path = shutil.copy(HERE / "format_1" / "library.h5", tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        library = hbscore.build(write("new.fa", ">a A protein\nMKWLEF\n"), path, append=True)
    assert_begins_with(library, HERE / "format_1" / "library.h5")
    assert (library.descriptions, library.accessions, len(library.builds)) == (["", "", "A protein"], [""] * 3, 2)


def test_profiles_imported_the_old_way_open_whole_and_stay_named_as_worth_rebuilding(write, tmp_path):
    path = shutil.copy(IMPORTED, tmp_path)
    with pytest.warns(hbscore.HbscoreWarning, match=r"build again.*\(2 from 'model'\)"):
        appended = hbscore.build(write("new.fa", ">a\nMKWLEF\n"), path, append=True)
    for library in (hbscore.Library(IMPORTED), appended):
        assert_begins_with(library, IMPORTED)
        assert "build again from those files (2 from 'model')" in hbscore.info(library)
        with pytest.warns(hbscore.HbscoreWarning, match="build again"):
            hbscore.score(library, output=tmp_path / "scores.h5")
