"""The `rfd-deploy` program: its commands, and how errors become exit codes."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from rfd_deploy.cli.commands import (
    apply,
    check,
    diff,
    history,
    import_,
    lab,
    plan,
    recover,
    report,
    rollback,
    schema,
    show,
    status,
    switch,
    upgrades,
    verify,
    what_if,
)
from rfd_deploy.cli.options import Exit
from rfd_deploy.cli.registration import RootCommand, Verbose, log_steps
from rfd_deploy.errors import InputError, ProtectionError, RfdError, UnknownStateError

MOST_PROBLEMS = 200
_OBJECTS_PER_COLLECTION = 2_000_000

app = typer.Typer(
    cls=RootCommand,
    help="Plan, verify and deploy services protected by resilient flow decomposition.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    plan,
    upgrades,
    verify,
    show,
    what_if,
    check,
    diff,
    report,
    apply,
    rollback,
    recover,
    status,
    history,
    lab,
    switch,
    import_,
    schema,
):
    _command.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"rfd-deploy {version('rfd-deploy')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    verbose: Verbose = False,
) -> None:
    if verbose:
        log_steps()


def _exit_code(error: Exception) -> Exit:
    match error:
        case UnknownStateError():
            return Exit.UNKNOWN_STATE
        case ProtectionError():
            return Exit.UNPROTECTED
        case InputError():
            return Exit.BAD_INPUT
    return Exit.FAILED


def _report(error: Exception) -> None:
    from rfd_deploy.cli.console import complain

    if not isinstance(error, RfdError):
        complain(
            f"unexpected {type(error).__name__}: {error}; "
            "set RFD_DEBUG=1 for a traceback, and please report it"
        )
        return
    for problem in error.problems[:MOST_PROBLEMS]:
        complain(str(problem))
    if len(error.problems) > MOST_PROBLEMS:
        complain(f"and {len(error.problems) - MOST_PROBLEMS:,} more")


def main() -> None:
    # A large plan is millions of objects in no cycles, which the collector would scan for nothing.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rfd-deploy")
    except Exception as error:
        if os.environ.get("RFD_DEBUG") and not isinstance(error, RfdError):
            raise
        _report(error)
        sys.exit(_exit_code(error))
