"""Runs that share a library. One is held in the middle of its work while the other starts."""

import errno
import fcntl
import threading
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

import hbscore
from hbscore.profiles import store
from hbscore.profiles.library import stored


@pytest.fixture
def files(write, tmp_path):
    hbscore.build(write("first.fa", ">a\nMKWLEF\n"), tmp_path / "l.h5").close()
    return tmp_path / "l.h5", write("slow.fa", ">a\nMKW\n"), write("quick.fa", ">a\nLEF\n")


def test_appends_queue(files, monkeypatch, tmp_path):
    path, slow, quick = files
    is_queueing, flock, waiting = threading.Event(), fcntl.flock, []

    def start_the_other(*_):
        monkeypatch.setattr(fcntl, "flock", lambda *arguments: (is_queueing.set(), flock(*arguments)))
        waiting.append(pool.submit(hbscore.build, quick, path, append=True))
        assert is_queueing.wait(60)

    with ThreadPoolExecutor(1) as pool:
        hbscore.build(slow, path, append=True, progress=start_the_other)
    assert waiting[0].result().names == ["first", "slow", "quick"]
    assert not list(tmp_path.glob(".*"))


def test_without_locks_the_later_append_is_refused(files, monkeypatch, cli_process, tmp_path):
    path, slow, quick = files

    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    with pytest.raises(hbscore.InputError, match="another run changed it"):
        hbscore.build(slow, path, append=True, progress=lambda *_: cli_process("build", quick, "-o", path, "--append"))
    assert hbscore.Library(path).names == ["first", "quick"]
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("options", [{}, {"locking": False}])
def test_a_library_opens_beside_plain_h5py(options, files):
    with h5py.File(files[0], **options), hbscore.Library(files[0]) as library:
        assert "1 profiles" in hbscore.info(files[0])
        assert library[0].consensus == "MKWLEF"
    with hbscore.Library(files[0]), h5py.File(files[0]) as file:
        assert list(file["names"].asstr()) == ["first"]


@pytest.mark.parametrize("kept_bytes", [0, 2**26])
def test_gathering_gives_the_profiles_in_the_order_asked(kept_bytes, library, monkeypatch):
    monkeypatch.setattr(store, "KEPT_BYTES", kept_bytes)
    opened, order = hbscore.Library(library), [3, 0, 5, 3]
    np.testing.assert_array_equal(stored(opened).gather("counts", order), np.vstack([opened[k].counts for k in order]))
