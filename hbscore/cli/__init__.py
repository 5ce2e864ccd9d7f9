"""The command line, which is a thin skin over the Python functions of the same names.

`main` runs a command, and turns errors into messages and exit statuses. `app` holds the Cyclopts application and what
the commands share, and `process` sets the process up. Every other module registers some commands when it is imported.
The docstring of a command is its --help.
"""

import atexit
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from cyclopts import CycloptsError, UnusedCliTokensError

from hbscore.cli.app import app
from hbscore.cli.process import tune_process, use_utf8
from hbscore.errors import InputError
from hbscore.jobs.tuning import repair_cache

# The search comes first, since only its runs are short enough for start-up to matter.
_COMMAND_MODULES = "scoring", "libraries", "results", "multiple", "fitting", "paper", "pictures"


def _register(command: str) -> None:
    """Import modules of commands until this command is known. For any other word, such as --help, that is all."""
    for name in _COMMAND_MODULES:
        import_module(f"hbscore.cli.{name}")
        if not command.startswith("-") and command in app:
            return


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Print each warning once, as a plain line. One about a damaged cache entry is acted on instead."""
    if not repair_cache(message) and str(message) not in shown:
        shown.add(str(message))
        print(f"hbscore: warning: {message}", file=sys.stderr)


def _protect_dashes(arguments: Sequence[str]) -> list[str]:
    """Turn each lone "-", which the parser takes for a flag, into "./-", which pathlib turns back into "-"."""
    return ["./-" if argument == "-" else argument for argument in arguments]


def _misuse(error: CycloptsError) -> str:
    """Say what was wrong with the command line, and where its help is."""
    command = " ".join(["hbscore", *(error.command_chain or ())])
    if not isinstance(error, UnusedCliTokensError):
        return f"{str(error).rstrip('.')}; see `{command} --help`"
    surplus = ", ".join(map(repr, error.unused_tokens or ()))
    advice = "name an output with -o, and give several families as their folder or as one library"
    return f"`{command}` takes no more arguments, but got {surplus}; {advice}. See `{command} --help`"


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        import_module("hbscore.io.locks")
    except ImportError as error:
        print(f"hbscore: error: {error}", file=sys.stderr)
        return 1
    if arguments is None:
        use_utf8()
        tune_process()
    words = _protect_dashes(sys.argv[1:] if arguments is None else arguments)
    _register(words[0] if words else "")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            app(words, print_error=False, exit_on_error=False)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except CycloptsError as error:
        print(f"hbscore: error: {_misuse(error)}", file=sys.stderr)
        raise SystemExit(2) from None
    except (InputError, OSError) as error:
        print(f"hbscore: error: {_in_words(error)}", file=sys.stderr)
        return 1
    return 0


def run() -> NoReturn:
    """Run the command of this process, and end the process. This is the `hbscore` program."""
    succeeded = False

    def leave() -> None:
        if succeeded:
            os._exit(0)

    # This runs after the exit handlers of all that the command imports. What it skips is the freeing of every module
    # and object, which would be a tenth of a small search. `main` has flushed the output.
    atexit.register(leave)
    status = main()
    succeeded = status == 0
    sys.exit(status)
