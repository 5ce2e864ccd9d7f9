"""Checked against a search of the same profiles in memory, which stores nothing, and by counting what is encoded."""

import errno
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hbscore
from hbscore.indexing import index as index_module
from hbscore.indexing import model
from hbscore.indexing.indexer import Indexer


@pytest.fixture(scope="module")
def profiles(library):
    return list(hbscore.Library(library))


@pytest.fixture(scope="module")
def expected(profiles):
    return list(hbscore.compare(profiles, evalue=1))


@pytest.fixture
def own(library, tmp_path, monkeypatch):
    """A library with no index yet, which will have several pieces."""
    monkeypatch.setattr(index_module, "PIECE_COLUMNS", 300)
    return Path(shutil.copy(library, tmp_path / "lib.h5"))


@pytest.fixture
def encoded(monkeypatch):
    """The lengths of the profiles that are encoded from now on."""
    lengths, piece_of = [], Indexer.piece_of

    def counting(self, block, *rest, **more):
        lengths.extend(np.diff(block.offsets).tolist())
        return piece_of(self, block, *rest, **more)

    monkeypatch.setattr(Indexer, "piece_of", counting)
    return lengths


def pieces(library):
    return sorted(Path(f"{library}.index").rglob("*.piece"))


def test_compare_makes_it_once_and_says_so(own, expected, profiles, encoded, caplog):
    assert list(hbscore.compare(own, evalue=1, tile_size=1)) == expected
    assert f"indexing {len(profiles)} profiles of {own}" in caplog.text
    caplog.clear()
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert (len(encoded), caplog.text) == (len(profiles), "")


def test_the_command_makes_it_and_leaves_the_library_as_it_was(own, library, cli, encoded):
    assert cli("index", own)[0] == 0
    assert own.read_bytes() == library.read_bytes()
    assert sum(path.stat().st_size for path in pieces(own)) < 50 * sum(encoded)
    encoded.clear()
    hbscore.compare(own)
    assert encoded == []


def test_an_append_extends_it(own, profiles, expected, encoded):
    hbscore.build(profiles[:-2], own).close()
    hbscore.index(own)
    encoded.clear()
    hbscore.build(profiles[-2:], own, append=True).close()
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert sorted(encoded) == sorted(map(len, profiles[-2:]))


def test_an_interrupted_run_is_continued(own, profiles, encoded):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hbscore.index(own, progress=interrupt)
    before, totals = pieces(own), []
    hbscore.index(own, progress=lambda _, total: totals.append(total))
    assert (len(before), totals[0]) == (2, len(pieces(own)) - 2)


def test_that_of_another_library_with_the_same_names_and_lengths_is_not_used(own, profiles, expected, caplog):
    hbscore.build([replace(each, effective=each.effective[::-1]) for each in profiles], own).close()
    hbscore.index(own)
    stale = pieces(own)
    hbscore.build(profiles, own).close()
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert "of other profiles" in caplog.text
    assert not set(stale) & set(pieces(own))


def test_that_of_another_network_is_made_again(own, profiles, expected, encoded, tmp_path, monkeypatch):
    with np.load(model.SHIPPED) as file:
        np.savez(tmp_path / "older.npz", **dict(file) | {"projection.": 0.5 * file["projection."]})
    with monkeypatch.context() as patch:
        patch.setattr(model, "SHIPPED", tmp_path / "older.npz")
        hbscore.index(own)
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert len(encoded) == 2 * len(profiles)


@pytest.mark.filterwarnings("ignore:.*calibrated")
def test_other_settings_have_their_own_beside_it(own, profiles, expected, encoded):
    # Another test has these settings too, so the model is fitted to them only once.
    settings = {"context": False, "column_gaps": False}
    assert hbscore.index(own) != hbscore.index(own, **settings)
    encoded.clear()
    other, usual = list(hbscore.compare(own, evalue=1, **settings)), list(hbscore.compare(own, evalue=1))
    assert encoded == []
    assert usual == expected != other == list(hbscore.compare(profiles, evalue=1, **settings))


@pytest.mark.parametrize("place", [0, 12, 25, 29, 40, 100, 0.5, -1, "cut", "empty", "longer"])
@pytest.mark.parametrize("command", ["compare", "index"])
def test_damage_is_noticed_and_mended(place, command, own, expected, caplog):
    hbscore.index(own)
    whole = {path: path.read_bytes() for path in pieces(own)}
    path = max(whole, key=lambda path: len(whole[path]))
    content = bytearray(whole[path])
    if isinstance(place, str):
        content = {"cut": content[:-44], "empty": b"", "longer": content + b"\0"}[place]
    else:
        content[int(place * len(content)) if place == 0.5 else place] ^= 4
    path.write_bytes(content)
    assert hbscore.index(own) if command == "index" else list(hbscore.compare(own, evalue=1, tile_size=1)) == expected
    assert "damaged" in caplog.text
    assert {path: path.read_bytes() for path in pieces(own)} == whole


def test_an_index_that_is_removed_during_a_search_changes_no_hit(own, expected):
    def remove(*_):
        shutil.rmtree(f"{own}.index", ignore_errors=True)

    assert list(hbscore.compare(own, evalue=1, tile_size=1, workers=1, progress=remove)) == expected


@pytest.fixture
def refusing(monkeypatch):
    """Root may write anywhere, so the file system's refusal is made up."""
    write_bytes = Path.write_bytes

    def refuse(number, where):
        def write(path, content):
            if ".piece" in path.name and where in str(path):
                write_bytes(path, content[:100])
                raise OSError(number, os.strerror(number))
            return write_bytes(path, content)

        monkeypatch.setattr(Path, "write_bytes", write)

    return refuse


def test_beside_a_read_only_library_it_goes_to_the_cache(own, profiles, expected, encoded, refusing, caplog):
    refusing(errno.EROFS, "lib.h5.index")
    assert hbscore.index(own).is_relative_to(os.environ["HBSCORE_CACHE"])
    assert caplog.text.count("Read-only file system") == 1
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert len(encoded) == len(profiles)


def test_on_a_full_disk_a_search_goes_on_and_index_fails(own, expected, refusing, cli, caplog):
    refusing(errno.ENOSPC, "")
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert "kept in memory" in caplog.text
    assert [path for path in Path(f"{own}.index").rglob("*") if path.is_file()] == []
    status, _, error = cli("index", own)
    assert (status, str(own) in error, "free some space" in error) == (1, True, True)


def damage_for_good(path, monkeypatch):
    """A piece gets a wrong last byte, and cannot be removed."""
    with path.open("r+b") as stream:
        stream.seek(-1, os.SEEK_END)
        stream.write(b"\xff")
    monkeypatch.setattr(index_module, "discard", lambda piece: None)


def test_a_damaged_piece_in_a_read_only_folder_is_made_in_the_cache(own, expected, encoded, refusing, monkeypatch):
    hbscore.index(own)
    damage_for_good(pieces(own)[0], monkeypatch)
    refusing(errno.EROFS, "lib.h5.index")
    assert hbscore.index(own).is_relative_to(os.environ["HBSCORE_CACHE"])
    encoded.clear()
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert encoded == []


def test_a_damaged_piece_that_can_be_made_nowhere_is_named(own, refusing, monkeypatch, cli, caplog):
    hbscore.index(own)
    damage_for_good(pieces(own)[0], monkeypatch)
    refusing(errno.EROFS, "")
    status, _, error = cli("index", own)
    assert (status, str(pieces(own)[0]) in error, "whole" in caplog.text) == (1, True, False)


def test_a_library_that_is_overwritten_leaves_nothing_under_its_digests(own, library, profiles, expected, tmp_path):
    hbscore.build([replace(each, effective=each.effective[::-1]) for each in profiles], tmp_path / "next.h5").close()
    opened = hbscore.Library(own)
    shutil.copyfile(tmp_path / "next.h5", own)
    for command in (hbscore.index, hbscore.compare):
        with pytest.raises(hbscore.InputError, match="overwritten while it was open"):
            command(opened)
    assert pieces(own) == []
    shutil.copyfile(library, own)
    assert list(hbscore.compare(own, evalue=1)) == expected


def test_two_runs_at_once(own, expected, encoded):
    script = "import sys, hbscore, hbscore.indexing.index as own; own.PIECE_COLUMNS = 100; hbscore.index(sys.argv[1])"
    runs = [subprocess.Popen([sys.executable, "-c", script, own]) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert list(hbscore.compare(own, evalue=1)) == expected
    assert encoded == []


def test_dask_workers_make_it_and_search_it_with_the_prefilter(own, profiles):
    from distributed import LocalCluster

    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as machines:
        hbscore.index(own, scheduler=machines.scheduler_address)
        assert any("tile" in str(entry) for entry in machines.scheduler.transition_log)
        hits = hbscore.compare(own, first_pass=True, tile_size=400, scheduler=machines.scheduler_address)
    assert list(hits) == list(hbscore.compare(profiles, first_pass=True))


def test_listed_pairs_index_only_their_profiles_and_store_nothing(own, encoded):
    hbscore.align(own, pairs=[("HTH", "CAP_HTH")])
    assert (len(encoded), pieces(own)) == (2, [])


def test_profiles_of_one_content_share_an_entry(own, profiles, encoded):
    hbscore.build([profiles[0], replace(profiles[0], name="twin")], own).close()
    (hit,) = hbscore.compare(own)
    assert (hit.target, hit.identity, len(encoded)) == ("twin", 1, 1)


def test_what_has_no_index_is_refused(profiles, families, cli):
    with pytest.raises(hbscore.InputError, match="in a file"):
        hbscore.index(hbscore.build(profiles))
    status, _, error = cli("index", families / "HTH.a3m")
    assert (status, "HTH.a3m" in error, "build" in error) == (1, True, True)
