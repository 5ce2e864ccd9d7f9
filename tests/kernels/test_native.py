"""The cache of machine code, checked by what the command says and finds."""

import importlib
import itertools
import os
import platform
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
from made_up_blocks import costlier, cut_from, drawn, joined

from hbscore.io.cache import private_folder
from hbscore.kernels import paths
from hbscore.kernels.cpu import lanes, native
from hbscore.kernels.cpu.instruction_sets import INSTRUCTION_SETS, InstructionSet, chosen_instruction_set
from hbscore.kernels.cpu.native import Recipe, compiled_apart, machine_code
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.quantisation import quantised


@pytest.fixture
def compare(families, cli_process):
    def run(**environment):
        done = cli_process("compare", families / "HTH.a3m", families / "CAP_HTH.a3m", env=os.environ | environment)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_kernels_are_compiled_once_and_a_damaged_one_again(compare, tmp_path):
    first = compare(HBSCORE_CACHE=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert first.stderr.count("compiling") == 1
    path = min((tmp_path / "kernels").iterdir(), key=lambda path: path.stat().st_size)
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


KERNELS = [
    Recipe("forward_kernel", "forward_scores", (32, True)),
    Recipe("prefilter_kernel", "prefilter_scores"),
    Recipe("paths_kernel", "paths", (32,)),
]


@pytest.mark.parametrize("recipe", KERNELS, ids=lambda recipe: recipe.function)
def test_the_portable_kernels_compile_for_arm(recipe):
    code = compiled_apart(recipe, INSTRUCTION_SETS[-1], "aarch64-unknown-linux-gnu")
    assert (code[:4], struct.unpack_from("<H", code, 18)) == (b"\x7fELF", (183,))


@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("objdump"), reason="it reads x86 machine code")
@pytest.mark.parametrize(("recipe", "instruction"), [(KERNELS[0], "vpdpbusd"), (KERNELS[1], "vpaddsb")])
def test_avx512_gets_its_own_instructions_whatever_numba_is_told(recipe, instruction, write, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    listing = subprocess.check_output(
        ["objdump", "-d", write("kernel.o", compiled_apart(recipe, INSTRUCTION_SETS[0]))], text=True
    )
    assert re.search(rf"{instruction} .*%zmm", listing)


def emulate_vnni(monkeypatch):
    instructions = InstructionSet("emulated", 16, 1, chosen_instruction_set().features)
    for module in (lanes, paths, native):
        monkeypatch.setattr(module, "chosen_instruction_set", lambda: instructions)
    monkeypatch.setattr(native, "import_module", lambda _: importlib.import_module("emulated_vnni"))
    monkeypatch.setattr(native, "_kept_code", machine_code)


def test_the_vnni_kernel_is_right_with_its_product_emulated(monkeypatch):
    block = drawn(0, [*range(1, 20), 33])
    expected = forward_scores(block, block)
    emulate_vnni(monkeypatch)
    np.testing.assert_allclose(forward_scores(block, block), expected, atol=1e-4)


@pytest.mark.skipif(chosen_instruction_set().name == "vnni", reason="test_paths.py runs the kernel itself here")
def test_reported_pairs_are_right_in_vnni_s_sixteen_lanes_with_its_product_emulated(monkeypatch):
    family = costlier(drawn(0, [150, 1, 15, 17], 0.3))
    block = quantised(joined(family, cut_from(family, np.r_[10:40, 47:90])))
    pairs, method = np.argwhere(np.ones((5, 5))), paths.Method(True, paths.Decoding(0.75, 0.1, 0.3))
    expected = paths.aligned_pairs(block, block, pairs, [paths.NOTHING_CLOSED] * len(pairs), method)
    emulate_vnni(monkeypatch)
    monkeypatch.delattr(paths, "aligned_alone")
    found = paths.aligned_pairs(block, block, pairs, [paths.NOTHING_CLOSED] * len(pairs), method)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours[:2] == pytest.approx(theirs[:2], abs=1e-4)
        np.testing.assert_array_equal(ours.cells, theirs.cells)
        np.testing.assert_allclose(ours.confidence, theirs.confidence, atol=1e-4)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """The code that is loaded, where each compilation gives its own number."""
    numbers = itertools.count()
    monkeypatch.setenv("HBSCORE_CACHE", str(tmp_path))
    monkeypatch.setattr(native, "compiled_apart", lambda *_: bytes([next(numbers)]))
    return lambda: native._kept_code(KERNELS[0], INSTRUCTION_SETS[-1])[0]


@pytest.mark.parametrize("opened", ["kernels", "kernels/*"])
def test_code_that_others_could_have_written_is_not_run(opened, kept, tmp_path):
    assert [kept(), kept()] == [0, 0]
    next(tmp_path.glob(opened)).chmod(0o777)
    assert [kept(), kept()] == [1, 1]


def test_no_code_is_kept_in_a_cache_where_others_could_swap_its_folder(kept, tmp_path, caplog):
    tmp_path.chmod(0o777)
    assert [kept(), kept(), private_folder("compiled")] == [0, 1, None]
    assert caplog.text.count("others can write") == 1
    tmp_path.chmod(0o1777)
    assert [kept(), kept()] == [2, 2]
