"""The application and the flags that commands share. They import the library late, so that --help is instant."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, TypeVar

from cyclopts import App, Parameter

from hbscore import __version__
from hbscore.settings.declare import Settings

Command = TypeVar("Command", bound=Callable[..., None])

app = App(
    name="hbscore",
    help="Compare protein profiles, and fit their priors, under the Crooks-Brenner Dirichlet mixture model.",
    version=__version__,
    default_parameter=Parameter(negative_iterable=(), negative_none=()),
    help_format="plaintext",
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)

Output = Annotated[Path, Parameter(name=["--output", "-o"], help="The file to write.")]
OptionalOutput = Annotated[
    Path | None, Parameter(name=["--output", "-o"], help="The file to write; standard output by default.")
]
PairsFile = Annotated[
    Path | None, Parameter(help="A file whose first two columns name a query and a target, one pair a line.")
]
Overwrite = Annotated[
    bool, Parameter(negative=(), help="Replace the output even if it is data of another kind, such as an alignment.")
]
Resume = Annotated[bool, Parameter(negative=(), help="Go on from where an interrupted run of this command stopped.")]


def with_settings(*groups: type[Settings], without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command `--config` and a flag for each setting. Those that the user typed arrive in its **keywords."""

    def flag(name: str, kind: Any, default: Any, parameter: Parameter) -> inspect.Parameter:
        annotation = Annotated[kind, parameter]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        flags = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        flags.append(flag("config", Path | None, None, Parameter(help="A TOML file of settings; flags override it.")))
        for group in groups:
            title = group.__name__.removesuffix("Settings") + " settings"
            taken = {*without, *(p.name for p in flags)}
            for field in (field for field in fields(group) if field.name not in taken):
                parameter = Parameter(alias=field.metadata["short"], help=field.metadata["help"], group=title)
                flags.append(flag(field.name, field.type, field.default, parameter))
        command.__signature__ = signature.replace(parameters=flags)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in flags}
        return command

    return decorate


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Give a `progress(done, total)` callback that draws a bar, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if done == total:
                # Results may follow on the same terminal.
                bar.stop()

        yield update
