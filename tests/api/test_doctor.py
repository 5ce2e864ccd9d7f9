"""`doctor` passes a sound machine, and each of its checks notices a kernel that has been broken."""

import io
import re

import jax
import numpy as np
import pytest

import hbscore
from hbscore.api import doctor, doctor_checks
from hbscore.io.cache import cache_folder
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.search import pipeline


def verdicts(text):
    return dict(re.findall(r"^  (\S.*?)  +(ok|FAILED|unused) ", text, re.MULTILINE))


def test_a_sound_machine(cli):
    status, text, _ = cli("doctor", "--device", "cpu")
    assert verdicts(text) == dict.fromkeys(["column scores", "fitting", "Forward, 1 core", "search"], "ok")
    assert status == 0 and text.count(" a second") == 4
    for fact in (
        f"jax {jax.__version__}",
        f"{chosen_instruction_set().name} is used",
        str(cache_folder()),
        "all checks passed",
    ):
        assert fact in text


def test_every_check_can_fail(cli, monkeypatch):
    def off_by(name, error):
        right = getattr(doctor_checks, name)
        monkeypatch.setattr(doctor_checks, name, lambda *given: right(*given) + error)

    for name, error in ("column_scores", 0.02), ("forward_scores", 1), ("mean_log_likelihood", 0.02):
        off_by(name, error)
    monkeypatch.setattr(pipeline, "near_threshold", lambda *_: np.array([[0, 1]]))
    status, text, _ = cli("doctor", "--device", "cpu")
    assert (status, list(verdicts(text).values())) == (1, ["FAILED"] * 4)
    assert "Error" not in text


@pytest.mark.filterwarnings("ignore:the fused kernel")
@pytest.mark.parametrize(("card", "verdict"), [("sound", "ok"), ("failing", "FAILED"), ("of another make", "unused")])
def test_both_forward_kernels_of_a_gpu(card, verdict, as_gpu, monkeypatch):
    as_gpu("scan" if card == "of another make" else "fused", checked=True).interpreted = card != "failing"
    monkeypatch.setattr(doctor_checks, "_CPU_LOAD", doctor_checks._Load(67, 41, 16))
    monkeypatch.setattr(doctor, "_described", lambda _: "a card")
    checks = {name: each for name, each in doctor_checks.checks_for(jax.devices("cpu")[0]).items() if "Forward" in name}
    monkeypatch.setattr(doctor, "checks_for", lambda _: checks)
    assert hbscore.doctor(device="cpu", file=(text := io.StringIO())) == (verdict != "FAILED")
    assert verdicts(text.getvalue()) == {"Forward, scan": "ok", "Forward, fused": verdict}


def test_hidden_gpus_are_explained(cli, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    status, text, _ = cli("doctor", "--device", "gpu")
    assert status == 1 and "CUDA_VISIBLE_DEVICES is '-1'" in text
