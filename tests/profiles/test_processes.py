"""A build in several processes, checked against the same build in one."""

import os
import subprocess
import sys

import pytest

import hbscore
from hbscore.profiles import inputs
from hbscore.profiles.library import stored
from hbscore.runtime.processes import Processes

UNGUARDED = """
import sys, hbscore, jax.numpy
from hbscore.profiles import inputs
inputs.SHARED_AFTER, inputs.TASK_SIZE, inputs.core_count = 0, 1, lambda: 2
print(len(hbscore.build(sys.argv[1])))
"""


@pytest.fixture
def shared_out(monkeypatch):
    def share():
        for name, value in {"SHARED_AFTER": 0, "TASK_SIZE": 1, "core_count": lambda: 2}.items():
            monkeypatch.setattr(inputs, name, value)

    return share


def test_calls_run_in_another_process_that_ends_with_the_block():
    with Processes() as processes:
        other = processes.call(os.getpid)
        assert processes.call(os.getpid) == other != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_a_killed_process_loses_no_work():
    with Processes() as processes:
        os.kill(processes.call(os.getpid), 9)
        assert processes.call(os.getpid) == os.getpid()


def test_a_small_build_starts_no_process(families, monkeypatch):
    monkeypatch.setattr(Processes, "call", None)
    assert len(hbscore.build(families)) == 14


def test_profiles_and_faults_are_the_same(families, write, shared_out):
    given = [families, write("bad.a3m", ">a\nMKW\n>b\nMK\n")]
    with pytest.warns(hbscore.HbscoreWarning, match="skipped.*bad.a3m, line 3"):
        alone = hbscore.build(given, skip_bad=True)
    shared_out()
    with pytest.warns(hbscore.HbscoreWarning, match="skipped.*bad.a3m, line 3"):
        shared = hbscore.build(given, skip_bad=True)
    assert (shared.names, list(stored(shared).digests)) == (alone.names, list(stored(alone).digests))
    with pytest.raises(hbscore.InputError, match=r"bad\.a3m, line 3"):
        hbscore.build(given)


def test_a_script_on_standard_input_needs_no_main_guard(families):
    done = subprocess.run([sys.executable, "-", families], input=UNGUARDED, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("14\n", "")
