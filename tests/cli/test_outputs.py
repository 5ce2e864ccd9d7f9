"""Outputs are what their names say, checked with the standard library, and failed writes leave nothing behind."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys

import pytest

import hbscore
from hbscore.io import scratch
from hbscore.io.output import writing_text

UNPACK = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}
# The limit on a file's size stands in for a full disk. The crash that this guards against came as the process ended.
ON_A_FULL_DISK = """
import os, resource, sys
from hbscore.cli import main
source, output = sys.argv[1:]
for room in range(0, os.path.getsize(source), os.path.getsize(source) // 6):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    for more in ([], ["--append"]):
        assert main(["build", source, "-o", output, *more]) == 1
"""
WRITER = """
import sys
from hbscore.io.output import writing_text
with writing_text(sys.argv[1]):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def command(families, library):
    globins = [families / "myoglobin.a3m", families / "haemoglobin_beta.a3m"]
    arguments = {
        "build": [globins[0]],
        "compare": globins,
        "align": globins,
        "combine": globins,
        "score": globins,
        "cluster": [library],
        "report": ["hits.tsv", library],
        "divergence": [globins[0]],
        "evaluate": ["dist.20comp", "--on", globins[0]],
        "fit": [globins[0], "-k", 1],
        "plot": ["components"],
    }
    return lambda name: [name, *arguments.get(name, [])]


@pytest.mark.parametrize(
    ("name", "output"),
    [("compare", "x.tsv.gz"), ("combine", "x.a3m.gz"), ("simulate", "x.fa.bz2"), ("matrix", "x.xz")]
    + [("divergence", "x.TSV.GZ"), ("evaluate", "x.tsv.xz")],
)
def test_compressed_outputs_hold_the_plain_text(name, output, command, cli, tmp_path):
    path = tmp_path / output
    assert cli(*command(name), "-o", path)[0] == 0
    assert UNPACK[path.suffix.lower()](path.read_bytes()).decode() == cli(*command(name))[1]


def test_compressed_outputs_read_back_and_can_be_written_again(library, cli, tmp_path):
    hits = hbscore.compare(library, output=tmp_path / "hits.tsv.gz", evalue=1e-3)
    # Only the .json file beside the table names the profiles that have no hit.
    assert hbscore.cluster(tmp_path / "hits.tsv.gz") == hbscore.cluster(hits)
    mixture = hbscore.load_mixture("dist.20comp")
    hbscore.save_mixture(mixture, tmp_path / "m.mix.xz")
    assert hbscore.load_mixture(tmp_path / "m.mix.xz").alphas.tolist() == mixture.alphas.tolist()
    assert [cli("simulate", "-o", tmp_path / "s.fa.gz")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    "case",
    """build:l.h5.gz build:l.hmm compare:x.tsv.zst compare:x.xlsx align:x.a3m compare:x.parquet.gz score:x.npy
    score:x.h5.xz cluster:x.json report:x.pdf simulate:x.sto divergence:x.nwk evaluate:x.h5 fit:x.npz matrix:x.zip
    combine:x.nex plot:x.png.gz compare:x.tar.gz""".split(),  # noqa: SIM905
)
def test_a_name_that_promises_what_cannot_be_written_is_refused(case, command, cli, tmp_path):
    name, output = case.split(":")
    status, _, error = cli(*command(name), "-o", tmp_path / output)
    assert (status, error.count("\n"), os.listdir(tmp_path)) == (1, 1, [])
    assert f"{output}: " in error and "write" in error.replace("written", "write")


@pytest.mark.parametrize(
    ("name", "output", "advice"),
    [
        ("compare", "x.m8", "--format blast"),
        ("compare", "x.hhr", "--format hhr"),
        ("compare", "x.gff3", "--format gff3"),
        ("compare", "x.csv", "tab-separated"),
        ("divergence", "x.phy", "--format phylip"),
    ],
)
def test_a_name_of_another_format_keeps_the_default_and_says_so(name, output, advice, command, cli, tmp_path):
    status, _, error = cli(*command(name), "-o", tmp_path / output)
    assert (status, error.count(advice)) == (0, 1)
    assert (tmp_path / output).read_text() == cli(*command(name))[1]
    if advice.startswith("--"):
        assert "the name" not in cli(*command(name), "-o", tmp_path / output, *advice.split())[2]


def test_a_full_disk_gives_one_line_and_leaves_no_copy(library, write, tmp_path):
    hbscore.build(write("first.fa", ">a\nMKWLEF\n"), output := tmp_path / "l.h5").close()
    before = output.read_bytes()
    run = subprocess.run([sys.executable, "-c", ON_A_FULL_DISK, library, output], capture_output=True, text=True)
    assert (run.returncode, set(run.stderr.splitlines())) == (0, {f"hbscore: error: {output}: File too large"})
    assert (output.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["first.fa", "l.h5"])


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions(mode, write, tmp_path):
    hbscore.build(write("first.fa", ">a\nMKWLEF\n"), tmp_path / "l.h5").close()
    for path in (tmp_path / "l.h5", write("table", "")):
        path.chmod(mode)
    hbscore.build(write("second.fa", ">b\nMKW\n"), tmp_path / "l.h5", append=True).close()
    with writing_text(tmp_path / "table"):
        assert [path.stat().st_mode & 0o077 & ~mode for path in tmp_path.glob(".*")] == [0]
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in ("l.h5", "table")] == [mode, mode]


def test_scratch_files_are_cleared_only_once_their_run_has_died(write, tmp_path, monkeypatch):
    def left_after_a_run(host=None):
        with monkeypatch.context() as patch:
            if host:
                patch.setattr(scratch, "_host", lambda: host)
            with writing_text(tmp_path / "other"):
                return len(list(tmp_path.glob(".out.*")))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "out"], **pipes) as writer:
        writer.stdout.readline()
        (hidden,) = tmp_path.glob(".out.*")
        assert left_after_a_run() == 1
        writer.kill()
    # Another host cannot see that the process has ended, but only that its file has long lain still.
    assert (left_after_a_run("0" * 8), left_after_a_run()) == (1, 0)
    for name in (hidden.name, ".other.0123456789ab.tmp", ".notes.tmp"):
        os.utime(write(name, ""), (0, 0))
    left_after_a_run("0" * 8)
    assert sorted(os.listdir(tmp_path)) == [".notes.tmp", "other"]


def test_names_come_whole_in_an_ascii_locale(write, cli_process, tmp_path):
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    options = {"env": environment, "cwd": tmp_path, "encoding": "utf-8"}
    write("sérum.fa", ">a β-lactamase\nMKWLEF\n")
    assert cli_process("build", "sérum.fa", "-o", "é.h5", **options).returncode == 0
    row = cli_process("info", "--profiles", "é.h5", **options).stdout.splitlines()[1].split("\t")
    assert (row[0], row[5], row[7]) == ("sérum", "β-lactamase", "sérum.fa")
    assert "ü.fa" in cli_process("build", "ü.fa", "-o", "l.h5", **options).stderr


def test_python_writes_utf8_to_an_ascii_standard_output(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "ascii"))
    hbscore.Clusters([["β"]]).write(None)
    assert written.getvalue().decode() == "representative\tmember\nβ\tβ\n"
