"""The library's layout is checked with plain h5py, and failures against the bytes that were there before."""

import json
import shutil

import h5py
import numpy as np
import pytest

import hbscore
from hbscore.profiles.library import stored


@pytest.fixture
def copy(library, tmp_path):
    return shutil.copy(library, tmp_path / "copy.h5")


def test_plain_h5py_reads_the_documented_layout(families, tmp_path):
    hbscore.build([families / "fn3.a3m", families / "HTH.a3m"], tmp_path / "l.h5", counts="raw").close()
    with h5py.File(tmp_path / "l.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("hbscore library", 1)
        assert list(file["names"].asstr()) == ["fn3", "HTH"]
        assert json.loads(file["builds"][0])["settings"]["counts"] == "raw"
        np.testing.assert_array_equal(file["counts"][file["offsets"][1] :], hbscore.build(families / "HTH.a3m")[0].raw)


def test_append_adds_and_records(copy, library, write, cli):
    assert cli("build", write("=new one.fa", ">a\nMKWLEF\n"), "-o", copy, "--append")[0] == 0
    before, after = hbscore.Library(library), hbscore.Library(copy)
    assert after.names == [*before.names, "=new one"]
    assert [build["profiles"] for build in after.builds] == [len(before), 1]
    np.testing.assert_array_equal(after["fn3"].counts, before["fn3"].counts)
    assert f"{len(after)} profiles" in cli("info", copy)[1]
    assert "%3Dnew one\t6\t1\t1.00" in cli("info", copy, "--profiles")[1]


@pytest.mark.parametrize("flags", [[], ["--append"]])
@pytest.mark.parametrize(
    ("name", "text", "cause"), [("bad.fa", "", "empty"), ("good.sto", ">a\nMKW\n", "second profile")]
)
def test_a_failed_build_changes_nothing(flags, name, text, cause, copy, write, cli, tmp_path):
    inputs, before = (write("good.fa", ">a\nMKWLEF\n"), write(name, text)), copy.read_bytes()
    status, _, error = cli("build", *inputs, "-o", copy, *flags)
    assert (status, cause in error, name in error) == (1, True, True)
    assert copy.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 3


def test_skip_bad_lists_what_it_skipped(write, cli, tmp_path):
    status, _, error = cli(
        "build", write("good.fa", ">a\nMKW\n"), write("bad.fa", ""), "-o", tmp_path / "l.h5", "--skip-bad"
    )
    assert (status, "skipped" in error, "bad.fa" in error) == (0, True, True)
    assert "bad.fa" in hbscore.info(tmp_path / "l.h5")


def test_newer_truncated_and_corrupted_libraries_are_refused(copy, library):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 99
        place = file["effective"].id.get_chunk_info(0).byte_offset
    with pytest.raises(hbscore.InputError, match="newer"):
        hbscore.Library(copy)
    whole = library.read_bytes()
    for number, content in enumerate((whole[: len(whole) // 2], whole[:place] + b"oops" + whole[place + 4 :])):
        copy.with_stem(str(number)).write_bytes(content)
        with pytest.raises(hbscore.InputError, match="damaged"):
            hbscore.info(copy.with_stem(str(number)))


@pytest.mark.parametrize("command", ["build", "score", "compare", "align", "fit"])
def test_an_input_is_never_the_output(command, copy, cli):
    status, _, error = cli(command, copy, "-o", copy)
    assert (status, "also an input" in error) == (1, True)


def test_first_sequences_are_the_same_after_many_have_been_read(library):
    own = stored(hbscore.Library(library))
    first = [own.sequence(number) for number in range(len(own.names))]
    assert all(first) and [own.sequence(number) for _ in range(40) for number in range(len(first))] == 40 * first
