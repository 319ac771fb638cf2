"""The entry point: finds the command, and turns errors and warnings into plain messages."""

from __future__ import annotations

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from spinrisk.base.errors import InputError, MissingExtraError, SpinriskWarning, keeping_warnings
from spinrisk.cli.options.groups import expand_groups
from spinrisk.cli.output import BAD_INPUT, tell
from spinrisk.cli.streams import guarded_stderr, guarded_stdout

COMMANDS = (
    *("assess", "study", "dispatch", "plan", "watch", "serve", "journal"),
    *("simulate", "copt", "commit", "security", "reserve", "rates", "backtest", "check"),
)


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """Each name is a module of `commands` with a function `command`."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(no_args_is_help=True)(_root)
    for name in names:
        module = importlib.import_module(f"spinrisk.cli.commands.{name}")
        app.command(name)(expand_groups(module.command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from spinrisk.risk.kernel.runtime import __version__

        typer.echo(f"spinrisk {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How likely are the running generators to fail the load before help arrives, and what is the fix?

    Exit status: 0 done, 2 bad input or a failed write, 3 criterion not met.

    \b
    Example:
      spinrisk assess rts79 --load 1995
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command line and exit."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        # The process is ours. Its imports make many objects and no garbage, which is not worth searching so often.
        gc.set_threshold(50_000)
    # Importing only the command that was asked for keeps start-up short.
    app = build_app(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    with guarded_stderr(), warnings.catch_warnings():
        warnings.simplefilter("default", SpinriskWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            with guarded_stdout(), keeping_warnings():
                app(words, prog_name="spinrisk")
        except (InputError, MissingExtraError) as error:
            _fail(error if isinstance(error, InputError) else str(error))
        except OSError as error:
            _fail(f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            _fail("not enough memory for this request")


def _fail(cause: InputError | str) -> None:
    if isinstance(cause, InputError) and len(cause.problems) > 1:
        tell(f"error: {len(cause.problems):,} problems:")
        for problem in cause.problems[:100]:
            tell(f"  - {problem}")
        if len(cause.problems) > 100:
            tell(f"  ... and {len(cause.problems) - 100:,} more")
    else:
        tell(f"error: {cause}")
    sys.exit(BAD_INPUT)
