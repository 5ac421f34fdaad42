"""The terminal: results on standard output; progress, warnings and errors on standard error.

Markup is off, so that a name such as `[red]` stays text. Style with `rich.text.Text`. A terminal
gets long lines broken between words. A pipe gets them whole, so that they can be searched.
"""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

from rich.console import Console
from rich.text import Text

from rfd_deploy.cli.layout import TableColumn, break_line, lay_out_table
from rfd_deploy.errors import RfdError
from rfd_deploy.files import dump_document
from rfd_deploy.progress import Progress
from rfd_deploy.text import count, printable

ROWS_UNASKED = 20
"""How many rows of a list are printed without `--all`."""

_Row = TypeVar("_Row")


class _Console(Console):
    holds_json = False

    def on_broken_pipe(self) -> None:
        """Carry on unheard, as after `| head`: the work and its exit code need no reader."""
        self.quiet = True
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


out = _Console(markup=False, emoji=False, highlight=False)
err = _Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(
    line: str | Text = "", style: str = "", indent: int | None = None, *, to: Console | None = None
) -> None:
    """Print a line. If it is broken, the rest is indented by `indent`, or else by two more."""
    to = to or out
    text = Text(printable(line), style) if isinstance(line, str) else line
    if indent is None:
        indent = len(text.plain) - len(text.plain.lstrip(" ")) + 2
    # A line end comes from a device or an argument, and what follows must not pass for our own.
    first, *others = text.split(allow_blank=True)
    for each in (first, *(Text(" " * indent) + other for other in others)):
        for piece in break_line(each, to.width, indent) if to.is_terminal else [each]:
            to.print(piece, soft_wrap=True)


def say_verbatim(line: str, style: str = "", *, to: Console | None = None) -> None:
    """Print a line that is to be copied, and so is never broken."""
    (to or out).print(Text(printable(line), style), soft_wrap=True)


def say_command(lead: str, command: str, *, to: Console | None = None) -> None:
    """Print some words and a command to copy, which gets a line of its own if it needs one."""
    to = to or out
    line = f"{lead} {command}"
    if to.is_terminal and Text(printable(line)).cell_len > to.width:
        say(lead, to=to)
        line = " " * (len(lead) - len(lead.lstrip()) + 2) + command
    say_verbatim(line, to=to)


def first_rows(rows: Sequence[_Row], everything: bool, noun: str) -> Iterator[_Row]:
    """The rows to print. After the last of them, this says how many were left out."""
    yield from rows if everything else rows[:ROWS_UNASKED]
    if not everything and len(rows) > ROWS_UNASKED:
        say(left_out(len(rows) - ROWS_UNASKED, noun), "dim")


def left_out(number: int, noun: str) -> str:
    return f"... and {count(number, f'more {noun}')}; add --all"


def warn(message: str) -> None:
    say(Text.assemble(("warning: ", "bold yellow"), printable(message)), to=err)


def complain(message: str) -> None:
    say(Text.assemble(("error: ", "bold red"), printable(message)), to=err)


def hint(message: str) -> None:
    """Say what can be done about the error just shown."""
    say(f"  {message}", to=err)


class LogHandler(logging.Handler):
    """Writes through the console, so that a line of the log does not tear a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{record.relativeCreated / 1000:6.2f} s  {printable(record.getMessage())}"
        say(line, "dim", 10, to=err)


def print_failure_json(error: RfdError) -> None:
    """Standard output holds one JSON document: the command's result, or else this."""
    if not out.holds_json:
        print_json({"format": 1, **error.as_dict()})


def print_json(document: object) -> None:
    out.holds_json = True
    try:
        sys.stdout.buffer.write(dump_document(document).encode(errors="backslashreplace"))
        sys.stdout.flush()
    except BrokenPipeError:
        out.on_broken_pipe()


def print_table(
    headings: list[str],
    rows: Sequence[Sequence[str | Text]],
    spare: Sequence[str] = (),
    *,
    notes: Sequence[str | None] = (),
    everything: bool = True,
    noun: str = "row",
) -> None:
    """Print a plain table. A heading that starts with '>' marks a column of figures.

    A narrow terminal may leave out the `spare` columns. Each of the `notes`, such as a description,
    is printed below its row. Without `everything`, a long table is cut short as by `first_rows`.
    """
    cells = {heading: [Text(heading.lstrip(">"), "bold")] for heading in headings}
    for row in rows if everything else rows[:ROWS_UNASKED]:
        for heading, cell in zip_longest(headings, row, fillvalue=""):
            cells[heading].append(Text(printable(cell)) if isinstance(cell, str) else cell)
    columns = [TableColumn(*column) for column in cells.items()]
    head, *body = lay_out_table(columns, spare, out.width if out.is_terminal else None)
    for line in head:
        out.print(line, soft_wrap=True)
    for number in first_rows(range(len(rows)), everything, noun):
        for line in body[number]:
            out.print(line, soft_wrap=True)
        if notes and notes[number]:
            say(f"  {notes[number]}", "dim", 2)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a callback (task, done, total) that shows how long work is getting on."""
    if err.is_terminal:
        from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
        from rich.progress import Progress as ProgressBar

        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        with ProgressBar(*columns, console=err, transient=True, redirect_stdout=False) as bar:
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
            say(f"{task}: {done:,} of {total:,}", to=err)

    yield log
