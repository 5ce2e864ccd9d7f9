"""The command that checks an installation."""

from typing import Literal

import hbscore
from hbscore.cli.app import app


@app.command
def doctor(*, device: Literal["auto", "cpu", "gpu"] = "auto") -> None:
    """Print versions and devices, and check and time the kernels on each. The status is 1 if a check fails.

    Args:
        device: Check the CPU alone, or insist on a GPU too.
    """
    if not hbscore.doctor(device=device):
        raise SystemExit(1)
