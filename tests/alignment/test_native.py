"""The cache of machine code, checked by what the command says and finds."""

import os
import struct

import pytest

from hbscore.alignment.cpu.native import Recipe, machine_code
from hbscore.alignment.cpu.targets import TARGETS


@pytest.fixture
def compare(families, cli_process):
    def run(**environment):
        done = cli_process("compare", families / "HTH.a3m", families / "CAP_HTH.a3m", env=os.environ | environment)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_kernels_are_compiled_once_and_a_damaged_one_again(compare, tmp_path):
    first = compare(HBSCORE_CACHE=str(tmp_path))
    assert first.stderr.count("compiling") == 1
    for path in (tmp_path / "kernels").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    mended = compare(HBSCORE_CACHE=str(tmp_path))
    warm = compare(HBSCORE_CACHE=str(tmp_path), PYTHONPROFILEIMPORTTIME="1")
    assert ("compiling" in mended.stderr, "compiling" in warm.stderr, "numba" in warm.stderr) == (True, False, False)
    assert first.stdout == mended.stdout == warm.stdout


def test_it_runs_where_no_cache_can_be_written(compare, write):
    assert "CAP_HTH" in compare(HBSCORE_CACHE=str(write("a file", "") / "cache")).stdout


def test_an_unknown_kernel_is_refused(families, cli, monkeypatch):
    monkeypatch.setenv("HBSCORE_KERNEL", "sve")
    status, _, error = cli("compare", families / "HTH.a3m", families / "CAP_HTH.a3m")
    assert (status, "portable" in error) == (1, True)


def test_the_portable_sweep_compiles_for_arm():
    code = machine_code(Recipe("sweep_kernel", "sweep", (True,)), TARGETS[-1], "aarch64-unknown-linux-gnu")
    assert (code[:4], struct.unpack_from("<H", code, 18)) == (b"\x7fELF", (183,))
