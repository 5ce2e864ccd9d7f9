"""Every command with every kind of file, as its input and as its output. Checked against the files' own bytes."""

import gzip
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import h5py
import pyhmmer
import pytest

import hbscore
from hbscore.io.kinds import Kind, kind_of

STORED = Path(__file__).parents[1] / "promises"
PROFILES = {Kind.ALIGNMENT, Kind.HMMS, Kind.ARCHIVE, Kind.FOLDER, Kind.LIBRARY}
# The command, with {} for the file, and the kinds that it takes there.
READERS = {
    "build {} -o out": PROFILES,
    "info {}": {Kind.LIBRARY, Kind.MIXTURE, Kind.SCORES},
    "compare {}": PROFILES,
    "compare LIBRARY {}": PROFILES,
    "compare LIBRARY --mixture {}": {Kind.MIXTURE},
    "compare LIBRARY --config {}": set(),
    "align {}": PROFILES,
    "align LIBRARY --pairs {}": {Kind.HITS, Kind.OTHER_HITS, Kind.CLUSTERS},
    "score {} -o out": PROFILES,
    "index {}": {Kind.LIBRARY},
    "combine ALIGNMENT {}": {Kind.ALIGNMENT},
    "merge {}": {Kind.SHARD},
    "cluster {}": {*PROFILES, Kind.HITS},
    "cluster HITS {}": PROFILES,
    "report {} LIBRARY -o out": {Kind.HITS},
    "report HITS {} -o out": PROFILES,
    "fit {}": {*PROFILES, Kind.COUNTS},
    "evaluate {} --on LIBRARY": {Kind.MIXTURE},
    "evaluate dist.20comp --on {}": {*PROFILES, Kind.COUNTS},
    "matrix --mixture {}": {Kind.MIXTURE},
    "divergence {}": {Kind.ALIGNMENT},
    "simulate --tree {}": {Kind.TREE},
    "plot logo {} -o out.png": PROFILES,
    "plot pair {} -o out.png": PROFILES,
    "plot clusters {} -o out.png": {Kind.HITS},
    "plot components {} -o out.png": {Kind.MIXTURE},
    "plot curve {} -o out.png": {Kind.CURVE},
}
GUARDED = {Kind.ALIGNMENT, Kind.HMMS, Kind.ARCHIVE, Kind.LIBRARY, Kind.MIXTURE, Kind.HITS, Kind.OTHER_HITS}
HITS = {Kind.HITS, Kind.OTHER_HITS}
# The command, and which of the guarded kinds are its own earlier results.
WRITERS = {
    "build ALIGNMENT": {Kind.LIBRARY},
    "compare LIBRARY": HITS,
    "align LIBRARY": HITS,
    "merge SHARD": HITS,
    "score LIBRARY": set(),
    "cluster HITS": set(),
    "fit LIBRARY -k 1 --steps 1 --rounds 0 --max-refinements 1": {Kind.MIXTURE},
    "evaluate dist.20comp --on LIBRARY": set(),
    "matrix": set(),
    "divergence ALIGNMENT": set(),
    "simulate": set(),
    "report HITS LIBRARY": set(),
    "plot components": set(),
}


@pytest.fixture(scope="module")
def files(families, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    paths = {kind: folder / f"file{number}" for number, kind in enumerate(Kind)}
    shutil.copy(families / "HTH.a3m", paths[Kind.ALIGNMENT])
    for kind, name in {Kind.SHARD: "hits.shard", Kind.SCORES: "scores.h5", Kind.CHECKPOINT: "fit.checkpoint"}.items():
        shutil.copy(STORED / "format_1" / name, paths[kind])
    paths[Kind.FOLDER].mkdir()
    with tarfile.open(paths[Kind.ARCHIVE], "w:gz") as archive:
        archive.add(families / "HTH.a3m", "HTH.a3m")
    amino = pyhmmer.easel.Alphabet.amino()
    with paths[Kind.HMMS].open("wb") as stream:
        pyhmmer.plan7.HMM.sample(amino, 9, pyhmmer.easel.Randomness(1)).write(stream)
    library = hbscore.build([families / "HTH.a3m", families / "CAP_HTH.a3m"], paths[Kind.LIBRARY])
    hits = hbscore.compare(library, output=paths[Kind.HITS])
    hits.write(paths[Kind.OTHER_HITS], "blast")
    paths[Kind.RECORD] = Path(f"{paths[Kind.HITS]}.json")
    hbscore.cluster(hits, paths[Kind.CLUSTERS])
    hbscore.report(hits, library, paths[Kind.REPORT])
    hbscore.save_mixture(hbscore.load_mixture(), paths[Kind.MIXTURE])
    paths[Kind.MATRIX].write_text(hbscore.matrix().ncbi())
    paths[Kind.TREE].write_text("(a:0.5,b:0.5);\n")
    paths[Kind.COUNTS].write_text(("1 " * 20 + "\n") * 9)
    paths[Kind.CURVE].write_text("components\tstep\tstage\ttraining\tvalidation\n1\t1\tx\t1.0\t1.0\n")
    h5py.File(paths[Kind.OTHER_HDF5], "w").close()
    return paths


@pytest.fixture
def run(files, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = {kind.name: path for kind, path in files.items()}
    return lambda command, file=None: cli(*((named | {"{}": file}).get(word, word) for word in command.split()))


def test_each_kind_is_told(files, write):
    assert {kind: kind_of(path) for kind, path in files.items()} == {kind: kind for kind in Kind}
    for kind in (Kind.ALIGNMENT, Kind.HMMS, Kind.MIXTURE, Kind.HITS):
        assert kind_of(write("packed", gzip.compress(files[kind].read_bytes()))) == kind
    for text in ("", "Notes\n", "> Quoted, as in a mail.\n> More.\n", "a\tb\t1.000\n", b"\0\xff" * 99):
        assert kind_of(write("other", text)) is None


@pytest.mark.parametrize("format", ["blast", "abc", "matrix", "text", "hhr", "gff3"])
def test_hits_are_told_in_every_format(format, files, tmp_path):
    hbscore.align(*hbscore.Library(files[Kind.LIBRARY]), tmp_path / "out", format=format)
    assert kind_of(tmp_path / "out") == Kind.OTHER_HITS


@pytest.mark.parametrize("command", READERS)
def test_a_file_of_the_wrong_kind_is_named_with_the_command_that_takes_it(command, files, run):
    for kind in set(Kind) - READERS[command]:
        status, out, error = run(command, files[kind])
        assert (status, out, error.count("\n")) == (1, "", 1), (kind, error)
        assert f"{files[kind]}: this is {kind.noun}, not " in error
        assert kind.advice in error


@pytest.mark.parametrize("command", WRITERS)
def test_data_of_another_kind_is_not_replaced(command, files, run, tmp_path):
    output = tmp_path / "out.png"
    for kind in GUARDED - WRITERS[command]:
        shutil.copy(files[kind], output)
        status, _, error = run(f"{command} -o out.png")
        assert (status, kind.noun in error, "--overwrite" in error) == (1, True, True), (kind, error)
        assert output.read_bytes() == files[kind].read_bytes()


@pytest.mark.parametrize("command", WRITERS)
def test_an_earlier_result_and_any_other_file_are_replaced(command, run, write):
    output = write("out.png" if command.startswith("plot") else "out", "Notes\n")
    assert [run(f"{command} -o {output.name}")[0] for _ in range(2)] == [0, 0]
    assert output.read_bytes() != b"Notes\n"


@pytest.mark.parametrize("command", WRITERS)
def test_overwrite_replaces_other_data_but_never_an_input(command, files, run, tmp_path):
    shutil.copy(files[Kind.HMMS], tmp_path / "out.png")
    assert run(f"{command} -o out.png --overwrite")[0] == 0
    assert kind_of(tmp_path / "out.png") != Kind.HMMS
    for word in filter(str.isupper, command.split()):
        assert "the output is also an input" in run(f"{command} -o {word} --overwrite")[2]


def test_python_s_slips_lose_nothing(files, tmp_path):
    library, alignment = (shutil.copy(files[kind], tmp_path) for kind in (Kind.LIBRARY, Kind.ALIGNMENT))
    hits = hbscore.compare(files[Kind.LIBRARY])
    for slip in (
        lambda: hbscore.cluster(files[Kind.HITS], library),
        lambda: hbscore.build(files[Kind.ALIGNMENT], alignment),
        lambda: hits.write(library),
        lambda: hbscore.cluster(hits).write(alignment),
        lambda: hbscore.save_mixture(hbscore.load_mixture(), library),
    ):
        with pytest.raises(hbscore.InputError, match="overwrite=True"):
            slip()
    assert (kind_of(library), kind_of(alignment)) == (Kind.LIBRARY, Kind.ALIGNMENT)


def test_a_surplus_argument_is_named(run):
    status, _, error = run("info LIBRARY more")
    assert (status, "`hbscore info` takes no more arguments, but got 'more'" in error) == (2, True)


def test_a_system_without_fcntl_is_pointed_to_wsl():
    script = "import sys; from hbscore.cli import main; sys.modules['fcntl'] = None; sys.exit(main(['info', 'x']))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n"), "WSL" in done.stderr) == (1, 1, True)
