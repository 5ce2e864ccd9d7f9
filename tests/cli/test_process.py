"""The command as a process, checked by its exit status and streams."""

import os
import pty
import signal
import subprocess
import sys
import time

import pytest

COMMAND = [sys.executable, "-m", "hbscore"]


@pytest.mark.parametrize("words", [["--help"], ["compare", "--help"], ["plot", "logo", "--help"]])
def test_help_does_not_import_jax(words):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *words], capture_output=True, text=True, check=True
    )
    assert "Usage" in run.stdout
    assert " jax" not in run.stderr


def test_importing_changes_no_jax_setting():
    script = "import jax; old = dict(jax.config.values)\nfrom hbscore import *\n"
    script += "assert old.items() <= jax.config.values.items()"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_error_is_one_line(cli_process):
    run = cli_process("compare", "nowhere.a3m")
    assert (run.returncode, run.stderr) == (1, "hbscore: error: nowhere.a3m: no such file or folder\n")


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [*COMMAND, "simulate", "--length", "500000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.readline()
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)


def test_ctrl_c_ends_quietly_and_leaves_no_output(families, tmp_path):
    words = ["compare", families, "--realign", "--tile-size", "200", "-o", tmp_path / "out"]
    # A shell starts background jobs with the signal ignored, and children inherit that.
    with subprocess.Popen(
        [*COMMAND, *words], stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as run:
        while not (tmp_path / "out.journal").exists() and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(signal.SIGINT)
        said = [line for line in run.stderr if b"compiling kernels" not in line]
        assert (said, run.wait()) == ([], 130)
    assert not (tmp_path / "out").exists()


def test_progress_shows_only_on_a_terminal(families, tmp_path, cli_process):
    words = ["build", families / "fn3.a3m", "-o", tmp_path / "l.h5"]
    assert "building" not in cli_process(*words).stderr
    controller, terminal = pty.openpty()
    subprocess.run([*COMMAND, *words], stderr=terminal, check=True, env=os.environ | {"TERM": "xterm"})
    assert b"building" in os.read(controller, 4096)


def test_a_truncated_entry_of_the_compilation_cache_is_repaired_in_silence(library, cli_process, tmp_path):
    def run():
        words = ["score", library, "--pairs", tmp_path / "pairs", "-o", tmp_path / "out"]
        finished = cli_process(*words, env=os.environ | {"HBSCORE_CACHE": str(tmp_path)})
        assert (finished.returncode, finished.stderr) == (0, "")
        return {entry: entry.stat().st_size for entry in (tmp_path / "compiled").iterdir()}

    (tmp_path / "pairs").write_text("fn3\tRRM_1\n")
    sound = run()
    for entry, size in sound.items():
        os.truncate(entry, size // 2)
    assert sound and run() == pytest.approx(sound, rel=0.1)


WITH_A_WATCHED_BACKEND = """
import sys, jax.extend, hbscore.cli, hbscore.jobs.scheduler
hbscore.jobs.scheduler._CONNECT_SECONDS = 0.1
def start():
    print("started")
    raise RuntimeError
jax.extend.backend.register_backend_factory("accelerator", start, priority=-1)
hbscore.cli.main()
"""


@pytest.mark.parametrize(
    ("words", "started"),
    [
        (["score", "--device", "auto"], True),
        (["score", "--device", "cpu"], False),
        (["compare", "--device", "cpu"], False),
        (["compare", "--scheduler", "no scheme://"], False),
    ],
)
def test_the_cpu_device_and_a_cluster_client_start_no_other_backend(words, started, families, tmp_path):
    command = [sys.executable, "-c", WITH_A_WATCHED_BACKEND, *words, families / "HTH.a3m", "-o", tmp_path / "out"]
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    assert ("started" in run.stdout) == started
    assert (tmp_path / "out").exists() or "no Dask scheduler" in run.stderr


def test_the_quick_exit_comes_after_the_output_and_the_exit_handlers(library, cli, tmp_path):
    script = f"""
import atexit, pathlib, hbscore.cli
main = hbscore.cli.main
def with_a_handler():
    atexit.register(pathlib.Path({str(tmp_path / "handled")!r}).touch)
    return main()
hbscore.cli.main = with_a_handler
hbscore.cli.run()
"""
    words, environment = ["info", library], os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout) == cli(*words)[:2]
    assert done.stdout and (tmp_path / "handled").exists()
