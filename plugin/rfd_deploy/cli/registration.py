"""Registering a command, together with the behaviour that all commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rfd_deploy.cli.options import Exit
from rfd_deploy.errors import RfdError

Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each step to standard error.")]

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def add_command(app: typer.Typer, function: Callable[..., None], name: str | None = None) -> None:
    """Register a function as a command.

    A parameter whose type is a dataclass is a group of options, with one option for each field.
    Every command gets `--verbose`. With `--json`, a command that fails says so in JSON too.
    """
    groups: dict[str, type] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)
    parameters.append(inspect.Parameter("verbose", _KEYWORD, default=False, annotation=Verbose))

    @functools.wraps(function)
    def run(verbose: bool, **given: Any) -> None:
        from rfd_deploy.cli.console import out, print_failure_json

        out.holds_json = False
        if verbose:
            log_steps()
        for group, kind in groups.items():
            given[group] = kind(**{f.name: given.pop(f.name) for f in dataclasses.fields(kind)})
        try:
            function(**given)
        except RfdError as error:
            if given.get("as_json"):
                print_failure_json(error)
            raise

    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=_KEYWORD) for parameter in parameters]
    )
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    # Without a short help of its own, the list of commands would cut the first line short.
    app.command(name, short_help=(inspect.getdoc(function) or "").partition("\n")[0])(run)


class RootCommand(TyperGroup):
    """The top command. It fits the parser's own errors to the terminal, as is done for ours."""

    def invoke(self, ctx: Any) -> Any:
        # Typer does not export this class, and some of its releases have their own copy of click.
        usage_error: Any = typer.BadParameter.__base__
        try:
            return super().invoke(ctx)
        except usage_error as error:
            from rfd_deploy.cli.console import complain, err, say

            if not error.ctx or type(error).__name__ == "NoArgsIsHelpError":
                raise
            complain(error.format_message())
            say(f"  For the usage, run `{error.ctx.command_path} --help`.", to=err)
            raise typer.Exit(Exit.BAD_INPUT) from None


@functools.cache
def log_steps() -> None:
    """Show the library's log at level INFO on standard error."""
    import logging

    from rfd_deploy.cli.console import LogHandler

    log = logging.getLogger("rfd_deploy")
    log.setLevel(logging.INFO)
    log.addHandler(LogHandler(logging.INFO))
