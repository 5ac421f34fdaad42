"""The terminal: results on standard output; progress, warnings and errors on standard error.

Markup is off, so that a name such as `[red]` stays text. Style with `rich.text.Text`.
"""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rfd_deploy.files import dump_document
from rfd_deploy.text import printable

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(line: str | Text = "", style: str = "") -> None:
    """Print one line of a result, unbroken, so that it can be searched and pasted."""
    out.print(Text(printable(line), style) if isinstance(line, str) else line, soft_wrap=True)


def warn(message: str) -> None:
    err.print(Text.assemble(("warning: ", "bold yellow"), printable(message)), soft_wrap=True)


def complain(message: str) -> None:
    err.print(Text.assemble(("error: ", "bold red"), printable(message)), soft_wrap=True)


def print_json(document: object) -> None:
    sys.stdout.buffer.write(dump_document(document).encode(errors="backslashreplace"))
    sys.stdout.flush()


def command(*words: object) -> str:
    """An rfd-deploy command that can be pasted into a shell."""
    return shlex.join(["rfd-deploy", *map(str, words)])


def print_table(headings: list[str], rows: list[list[str | Text]]) -> None:
    """Print a plain table. A heading that starts with '>' marks a column of figures."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        justify_right = heading.startswith(">")
        table.add_column(
            heading.lstrip(">"), justify="right" if justify_right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(printable(cell) if isinstance(cell, str) else cell for cell in row))
    # A pipe has no width to fit, and a folded name could not be searched for.
    console = out if out.is_terminal else Console(markup=False, emoji=False, width=10_000)
    console.print(table, highlight=False)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a callback (task, done, total) that shows how long work is getting on."""
    if err.is_terminal:
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
            line = bar.add_task("", total=None)
            yield lambda task, done, total: bar.update(
                line, description=printable(task), completed=done, total=total
            )
        return

    from time import monotonic

    last = monotonic()

    def log(task: str, done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last > 5:
            last = monotonic()
            err.print(f"{printable(task)}: {done:,} of {total:,}", soft_wrap=True)

    yield log
