"""Checked against the author's matrix, and by loading the text with Biopython and parasail."""

import io
import shutil
import subprocess

import numpy as np
import parasail
import pytest
from Bio.Align import substitution_matrices
from oracles import AMINO_ACIDS

import hbscore


def cells(matrix):
    return np.array([[matrix[a, b] for b in AMINO_ACIDS] for a in AMINO_ACIDS])


@pytest.mark.skipif(not shutil.which("mmseqs"), reason="MMseqs2 is not installed")
def test_mmseqs_aligns_under_it(cli, write, tmp_path):
    assert cli("matrix", "--format", "mmseqs", "-o", tmp_path / "m.out")[0] == 0
    write("a.fa", f">a\n{AMINO_ACIDS * 2}\n")
    write("pairs.tsv", "0\t0\n")
    align = "align db db pairs found --sub-mat m.out --comp-bias-corr 0 --threads 1"
    for command in ("createdb a.fa db", "tsv2db pairs.tsv pairs --output-dbtype 6", align):
        subprocess.run(["mmseqs", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    bits = int((tmp_path / "found").read_text().split()[1])
    assert bits == pytest.approx(2 * np.trace(hbscore.matrix().bits), rel=0.2)


def test_other_tools_load_it(cli, tmp_path):
    assert cli("matrix", "-o", tmp_path / "m.mat")[0] == 0
    loaded = substitution_matrices.read(tmp_path / "m.mat")
    assert loaded.alphabet == "ARNDCQEGHILKMFPSTWYVBZX*"
    np.testing.assert_array_equal(cells(loaded), np.round(3 * hbscore.column_scores(np.eye(20), np.eye(20))))
    assert min(loaded["D", "D"], loaded["N", "D"]) <= loaded["B", "D"] <= loaded["D", "D"]
    assert parasail.sw("WW", "WW", 11, 1, parasail.Matrix(str(tmp_path / "m.mat"))).score == 2 * loaded["W", "W"]


def test_floor_gives_the_published_matrix(cli, shared):
    ours = substitution_matrices.read(io.StringIO(cli("matrix", "--rounding", "floor")[1]))
    rows = [line.split() for line in (shared / "data/paper/dist20_comp.mat").read_text().splitlines() if line[0] != "#"]
    published = {(row[0], other[0]): int(cell) for row in rows for other, cell in zip(rows, row[1:], strict=True)}
    np.testing.assert_array_equal(cells(ours), cells(published))


def test_relative_entropy_falls_with_time_to_the_published_figure():
    entropies = [hbscore.matrix(time=time).relative_entropy for time in (0.1, 1, 3, 50)]
    assert entropies == sorted(entropies, reverse=True)
    assert entropies[-1] == pytest.approx(0.404334, abs=1e-6)
    np.testing.assert_allclose(hbscore.matrix(time=1).bits, hbscore.matrix(conservation=np.exp(-1)).bits)


@pytest.mark.parametrize("flags", ["--time -1", "--conservation 2", "--time 0", "--time 1 --conservation 0.5"])
def test_impossible_times_are_refused(flags, cli):
    status, _, error = cli("matrix", *flags.split())
    assert (status, error.startswith("hbscore: error")) == (1, True)
